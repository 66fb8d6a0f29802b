import numpy as np
import pytest
import skgstat
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from skrain.metrics import empirical_variogram, variogram_statistics
from skrain.metrics._variogram import fit_exponential
from tests.synthetic import as_xarray, rain

FIELDS = np.concatenate([rain(10, (9, 9), length=length)[1] for length in (0.3, 1.5, 8)])
FIELDS = FIELDS[FIELDS.any(axis=(1, 2))]


def by_skgstat(field, spacing=(1, 1), n_lags=8):
    known = ~np.isnan(field)
    edges = (np.arange(n_lags) + 1.5 - 1e-9) * max(spacing)
    return skgstat.Variogram(
        np.argwhere(known) * spacing, field[known], bin_func=edges, fit_method=None
    )


def model(lags, nugget, rise, reach):
    return np.array([skgstat.models.exponential(lag, reach, rise, nugget) for lag in lags])


def test_a_small_field_by_hand():
    lags, semivariance = empirical_variogram([[[0, 1], [2, 5]]])
    # Four sides and two diagonals all round to one cell.
    assert lags == pytest.approx([(4 + 2 * np.sqrt(2)) / 6])
    assert semivariance.item() == pytest.approx((1 + 4 + 16 + 9 + 25 + 1) / 12)


@pytest.mark.parametrize("spacing", [(1, 1), (2.2, 2.2), (3, 1.3)])
def test_semivariances_agree_with_scikit_gstat(spacing):
    fields = FIELDS[:6, :, :7].copy()
    fields[3:, 2:5, 1] = np.nan
    result = empirical_variogram(fields, spacing=spacing).semivariance
    np.testing.assert_allclose(result, [by_skgstat(f, spacing).experimental for f in fields])


@given(st.floats(0, 2), st.floats(0.1, 5), st.floats(2, 23))
def test_the_fit_recovers_scikit_gstats_model(nugget, rise, reach):
    lags = np.arange(1.0, 9)
    fit = fit_exponential(lags, model(lags, nugget, rise, reach)[None], np.ones((1, 8)))
    assert fit[0] == pytest.approx([nugget, nugget + rise, reach], rel=1e-4, abs=1e-4)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_the_fit_is_as_good_as_scipys_best_of_several_starts():
    lags, semivariances = empirical_variogram(FIELDS)
    sigma = by_skgstat(FIELDS[0]).bin_count ** -0.5
    bounds = [0, 0, lags[0]], [np.inf, np.inf, 3 * lags[-1]]
    fits = np.transpose(variogram_statistics(FIELDS))
    for values, (nugget, sill, reach) in zip(semivariances, fits, strict=True):
        starts = [[values.min() / 2, values.max(), start] for start in (2, 6, 20)]
        theirs = [curve_fit(model, lags, values, p, sigma, bounds=bounds)[0] for p in starts]
        ours, *others = (
            (((model(lags, *fit) - values) / sigma) ** 2).sum()
            for fit in [(nugget, sill - nugget, reach or 1), *theirs]
        )
        assert ours <= min(others) * (1 + 1e-6)
        assert 0 <= nugget <= sill
        assert reach == 0 or bounds[0][2] - 1e-9 <= reach <= bounds[1][2] + 1e-9


@pytest.mark.parametrize("value", [0, 0.1, np.float32(7.3)])
def test_a_constant_field_gives_zeros(value):
    fields = np.full((1, 9, 9), value)
    assert not np.any(variogram_statistics(fields))
    assert not empirical_variogram(fields).semivariance.any()


def test_a_variogram_that_falls_is_all_nugget():
    fit = fit_exponential(np.arange(1.0, 4), np.array([[3.0, 2, 1]]), np.array([[2.0, 1, 1]]))
    assert fit[0] == pytest.approx([2.25, 2.25, 0])


def test_a_slope_gets_the_longest_range():
    slope = np.indices((9, 9))[:1]
    nugget, _, reach = variogram_statistics(slope)
    assert (nugget.item(), reach.item()) == pytest.approx(
        (0, 3 * empirical_variogram(slope).lags[-1])
    )


def test_too_few_cells_with_data_give_nan():
    field = np.full((1, 9, 9), np.nan)
    field[0, 0, :3] = [0, 1, 4]
    np.testing.assert_array_equal(empirical_variogram(field).semivariance[0, :3], [2.5, 8, np.nan])
    assert np.isnan(variogram_statistics(field)).all()


@given(st.integers(0, len(FIELDS) - 1), st.floats(0.01, 100), st.floats(0.5, 1000))
def test_the_fit_follows_a_change_of_units(case, factor, spacing):
    nugget, sill, reach = np.ravel(variogram_statistics(FIELDS[[case]]))
    scaled = variogram_statistics(factor * FIELDS[case].T[None] + 3, spacing=spacing)
    undone = np.ravel(scaled) / [factor**2, factor**2, spacing]
    assert undone == pytest.approx([nugget, sill, reach], rel=1e-4, abs=1e-6)


def test_labels_come_back_with_a_lag_axis():
    members = as_xarray(FIELDS).expand_dims(member=[4, 7], axis=-1) * [1, 2]
    lags, expected = empirical_variogram(members.to_numpy())
    np.testing.assert_allclose(expected[:, 1], 4 * empirical_variogram(FIELDS).semivariance)
    labelled = empirical_variogram(members).semivariance
    assert labelled.dims == ("time", "member", "lag")
    np.testing.assert_array_equal(labelled.sel(member=7, lag=lags[2]), expected[:, 1, 2])
    frame = empirical_variogram(members.to_series().unstack(["y", "x", "member"])).semivariance
    np.testing.assert_allclose(frame[7, lags[2]], expected[:, 1, 2])


def test_a_grid_too_small_for_three_parameters_is_refused():
    with pytest.raises(ValueError, match=r"3 × 3 cells with n_lags=2 has 2 lag\(s\)"):
        variogram_statistics(np.zeros((1, 3, 3)))
