from functools import partial

import numpy as np
import pytest
import scores.probability
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skrain import metrics
from tests.synthetic import rain

STATISTICS = ["total", *metrics.ObjectStatistics._fields, *metrics.VariogramStatistics._fields]
#: Six fields of one climate for each case: any of them is calibrated against the others.
DRAWS = np.moveaxis(rain(7200, (5, 5), length=1.5, levels=[0.5])[1].reshape(-1, 6, 5, 5), 1, -1)
OBSERVED, MEMBERS = DRAWS[..., 0], DRAWS[..., 1:]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_calibrated_dry_and_identical_members_give_flat_histograms(statistic):
    copies = np.repeat(OBSERVED[:, ::-1, :, None], 5, axis=-1).astype(np.float32)
    for pair in (OBSERVED, MEMBERS), (0 * OBSERVED, 0 * MEMBERS), (OBSERVED, copies):
        assert stats.chisquare(metrics.rank_histogram(*pair, statistic=statistic)).pvalue > 0.001


@pytest.mark.parametrize("statistic", STATISTICS[1:])
def test_a_name_ranks_the_statistic_of_that_name(statistic):
    is_object = statistic in metrics.ObjectStatistics._fields
    measure = metrics.object_statistics if is_object else metrics.variogram_statistics
    values = getattr(measure(DRAWS[:200]), statistic)
    apart = ~np.isclose(values[:, 1:], values[:, :1], rtol=1e-4).any(axis=1)
    expected = np.bincount((values[:, 1:] < values[:, :1]).sum(axis=1)[apart], minlength=6)
    result = metrics.rank_histogram(
        OBSERVED[:200][apart], MEMBERS[:200][apart], statistic=statistic
    )
    assert result.tolist() == expected.tolist()


def test_ranks_of_any_function_agree_with_scores_which_shares_out_ties():
    observed, members = np.tile(OBSERVED, (20, 1, 1)), np.tile(MEMBERS, (20, 1, 1, 1)) ** 2
    expected = scores.probability.rank_histogram(
        xr.DataArray(members[:, 0, 0], dims=["case", "member"]),
        xr.DataArray(observed[:, 0, 0], dims=["case"]),
        "member",
    )
    counts = metrics.rank_histogram(observed, members, statistic=lambda fields: fields[:, 0, 0])
    np.testing.assert_allclose(counts / counts.sum(), expected, atol=0.006)


def test_wet_cases_are_chosen_by_the_observation_alone():
    observed = np.array([[0, 0.1], [0.09, 0.09], [0, 0], [5, 0]], np.float32)
    members = np.ones((4, 2, 2))
    histogram = partial(metrics.rank_histogram, observed, members, wet_only=True)
    assert histogram().tolist() == [1, 0, 1]
    assert histogram(wet_threshold=1).tolist() == [0, 0, 1]
    assert histogram(wet_threshold=9).tolist() == [0, 0, 0]
    assert np.isnan(metrics.pit_histogram(0 * observed, members, wet_only=True)).all()


def test_a_rank_is_spread_over_its_share_of_the_axis():
    density = metrics.pit_histogram([[1.5]], [[[1, 2]]], n_bins=4)  # from 1/3 to 2/3
    assert density == pytest.approx([0, 2, 2, 0])


@given(st.integers(1, 30), st.integers(1, 25))
def test_equally_common_ranks_are_flat_in_any_bins(n_members, n_bins):
    observed = np.arange(n_members + 1.0)[:, None]
    members = np.tile(np.arange(n_members) + 0.5, (n_members + 1, 1, 1))
    assert metrics.pit_histogram(observed, members, n_bins=n_bins) == pytest.approx([1] * n_bins)


def test_shuffled_cells_keep_the_total_and_spoil_the_objects():
    flat = np.random.default_rng(0).permuted(MEMBERS.reshape(-1, 25, 5), axis=1)
    deviation = partial(metrics.pit_deviation, OBSERVED, flat.reshape(MEMBERS.shape))
    assert deviation() < 0.01 < 0.1 < deviation(statistic="n_objects")


def test_a_missing_cell_is_missing_for_the_statistic_of_every_field():
    observed, members = OBSERVED.copy(), MEMBERS.copy()
    observed[:, 0], members[:, :, 0, 2] = np.nan, np.nan
    histogram = partial(metrics.rank_histogram, statistic="scaled_volume")
    with pytest.warns(metrics.MissingDataWarning):
        result = histogram(observed, members)
    assert result.tolist() == histogram(OBSERVED[:, 1:, 1:], MEMBERS[:, 1:, 1:]).tolist()


def test_cases_without_a_value_are_counted():
    def peak(fields):
        return np.where(fields[:, 0] > 0, fields[:, 0], np.nan)

    with pytest.warns(metrics.MissingDataWarning, match="1 of 2 cases whose peak is NaN"):
        counts = metrics.rank_histogram([[0], [2]], [[[1]], [[1]]], statistic=peak)
    assert counts.tolist() == [0, 1]


def test_bad_statistics_are_refused():
    with pytest.raises(ValueError, match="statistic must be one of 'total', 'area'"):
        metrics.rank_histogram(OBSERVED, MEMBERS, statistic="volume")
    with pytest.raises(ValueError, match="expected one number for each"):
        metrics.rank_histogram(OBSERVED, MEMBERS, statistic=np.max)
    with pytest.raises(ValueError, match="need a grid"):
        metrics.rank_histogram(OBSERVED[:, 0], MEMBERS[:, 0], statistic="d0")
