"""The water, the chances and the default thresholds."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import skrain

verify = partial(skrain.verify, path=None, n_resamples=2)


def made_up_basins(seed, n_days, n_basins, *, memory=0.6, dry=0.0, midpoints=False):
    """(n_days, n_basins, 21) amounts that persist and are shared between the basins.

    The observed comes first, and is drawn like the members. ``midpoints`` moves each member to the
    middle of its stratum, which cuts off the tail.
    """
    rng = np.random.default_rng(seed)
    noise = np.sqrt(0.7) * rng.normal(size=(n_days + 30, 1, 22))
    noise = noise + np.sqrt(0.3) * rng.normal(size=(n_days + 30, n_basins, 22))
    noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[30:]
    known, unknown = noise[..., :1], noise[..., 1:]
    if midpoints:
        unknown[..., 1:] = stats.norm.ppf((stats.rankdata(unknown[..., 1:], axis=-1) - 0.5) / 20)
    return 6 * np.maximum(0.3 * known + 0.95 * unknown - dry, 0) ** 2


def verify_basins(rain, **options):
    days, basins = np.indices(rain.shape[:2]).reshape(2, -1)
    cases = rain.reshape(-1, 1, rain.shape[-1])
    return verify(cases[..., 0], cases[..., 1:], times=days, areas=basins, **options)


def test_the_tables_hold_plain_means_and_counts_of_the_cases_with_data():
    rain = made_up_basins(0, 200, 3)
    rain[:120, 1, 0] = np.nan
    with pytest.warns(skrain.metrics.MissingDataWarning):
        result = verify_basins(rain, thresholds=5)
    water, chances = (rows.fillna({"area": "all"}) for rows in (result.water, result.chances))
    for area, own in {"1": rain[120:, 1], "all": rain[~np.isnan(rain[..., 0])]}.items():
        seen, members = own[:, 0], own[:, 1:]
        row = water.set_index("area").loc[area]
        assert row["percent"] == pytest.approx(100 * members.mean() / seen.mean())
        assert row["low"] < row["percent"] < row["high"]
        row = chances.set_index("area").loc[area]
        assert row["probability"] == pytest.approx((members > 5).mean())
        assert (row["n_events"], row["n_cases"]) == ((seen > 5).sum(), len(seen))
        assert row["low"] < row["frequency"] == (seen > 5).mean() < row["high"]


def test_members_without_a_tail_are_called_out_first():
    result = verify_basins(made_up_basins(0, 8000, 2, memory=0, dry=0.8, midpoints=True))
    assert "is biased. Its members hold too little water" in result.verdict[0]
    assert f"{result.chances['threshold'].max():g} mm are too low" in result.verdict[0]


@pytest.mark.parametrize(("n_days", "dry"), [(60, 0), (150, 1.3), (400, 0)])
def test_right_members_are_seldom_accused(n_days, dry):
    records = (made_up_basins(seed, n_days, 6, dry=dry) for seed in range(40))
    assert sum("is biased" in verify_basins(rain).verdict[0] for rain in records) <= 2


def test_copies_of_a_basin_are_no_further_evidence():
    rain = made_up_basins(0, 300, 1)
    one, many = (verify_basins(rain.repeat(n, axis=1), thresholds=5).chances for n in (1, 30))
    np.testing.assert_allclose(*(rows.loc[0, ["low", "high"]].tolist() for rows in (one, many)))


def test_the_interval_of_independent_rare_events_is_near_the_exact_one():
    observed = np.zeros((4000, 1))
    observed[np.random.default_rng(0).choice(4000, 30, replace=False)] = 2
    row = verify(observed, np.zeros((4000, 1, 1)), thresholds=1, block_length=1).chances.iloc[0]
    exact = stats.binomtest(30, 4000).proportion_ci(0.975)  # the water has the other 2.5 %
    assert (row["low"], row["high"]) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("came", "chance", "n_days", "bias"),
    [(0, 0.05, 40, ""), (0, 0.05, 400, "high"), (1, 0.85, 10, ""), (1, 0.85, 100, "low")],
)
def test_an_event_that_never_or_always_came_counts_only_in_a_long_record(
    came, chance, n_days, bias
):
    members = np.tile(np.arange(100) < round(100 * chance), (n_days, 1, 1)).astype(float)
    result = verify(np.full((n_days, 1), float(came)), members, thresholds=0.5)
    assert result.chances["bias"].item() == bias


def test_biases_that_cancel_between_basins_are_named():
    rain = made_up_basins(0, 3000, 4, memory=0)
    rain[..., 1:] *= np.array([1, 0.6, 1, 1.4])[:, None]
    lead = verify_basins(rain).verdict[0]
    assert lead.endswith(
        "2 of 4 areas. Its water or its chances are too high in “3”; too low in “1”."
    )


@pytest.mark.parametrize(("factor", "bias"), [(1, ""), (0.99, ""), (0.97, "low"), (1.03, "high")])
def test_a_sure_error_of_the_water_counts_only_from_two_per_cent(factor, bias):
    observed = np.random.default_rng(0).exponential(size=(500, 1))
    assert verify(observed, factor * observed[..., None]).water["bias"].item() == bias


@pytest.mark.parametrize(
    ("n_days", "percentiles"), [(1000, [75, 90, 95, 99]), (200, [50, 75, 90, 95]), (6, [50])]
)
def test_default_thresholds_go_as_high_as_the_record_allows(n_days, percentiles):
    rain = 1 + np.random.default_rng(0).exponential(20, size=(n_days, 1, 3))
    thresholds = verify(rain[..., 0], rain[..., 1:]).chances["threshold"]
    np.testing.assert_allclose(thresholds, np.percentile(rain[..., 0], percentiles), rtol=0.005)


def test_a_short_record_gives_the_water_and_claims_nothing():
    observed = np.arange(5.0)[:, None]
    verdict = verify(observed, observed[..., None] / 2).verdict
    assert verdict[1].startswith("The record is too short")
    assert "Its water is 50\xa0% of the observed." in verdict[1]


@pytest.mark.parametrize(("units", "threshold"), [("mm", 0.1), ("m", 0.0001)])
def test_a_dry_record_is_scored_at_a_trace_of_rain_and_shows_false_rain(units, threshold):
    dry = xr.DataArray(np.zeros((100, 1)), dims=("case", "station"), attrs={"units": units})
    result = verify(dry, dry.copy(data=dry + 1).expand_dims(member=2))
    assert result.chances["threshold"].tolist() == [threshold]
    assert result.water["percent"].isna().all()
    assert f"over {threshold} {units} are too high" in result.verdict[0]


@pytest.mark.parametrize(("units", "mean"), [("degC", -5), ("K", 270)])
def test_a_temperature_has_a_mean_error_and_no_water(units, mean):
    values = np.random.default_rng(0).normal(mean, 3, (300, 1))
    observed = xr.DataArray(values, dims=("case", "station"), attrs={"units": units})
    result = verify(observed, observed.copy(data=values - 2).expand_dims(member=2))
    assert result.water["percent"].isna().all()
    assert result.chances["threshold"].min() == pytest.approx(np.percentile(values, 50), rel=0.005)
    assert f"too low, on average by 2 {units}." in result.verdict[1]
