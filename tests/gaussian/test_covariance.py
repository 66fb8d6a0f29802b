"""Any shape of structure serves both kinds of covariance model."""

import numpy as np
import pytest

from skrain._gaussian.covariance import (
    EXPONENTIAL,
    GAUSSIAN,
    GridCovariance,
    StationCovariance,
    Structure,
)
from skrain._vine.nearest_neighbour import order_resolution_levels


class Cauchy(Structure):
    """A shape that the package does not have."""

    def correlation(self, squared_distances, ranges):
        return (1 + squared_distances / ranges**2) ** -1.5


SHAPES = pytest.mark.parametrize(
    ("structure", "shape"),
    [
        (GAUSSIAN, lambda h: np.exp(-(h**2))),
        (EXPONENTIAL, lambda h: np.exp(-h)),
        (Cauchy(), lambda h: (1 + h**2) ** -1.5),
    ],
    ids=["gaussian", "exponential", "cauchy"],
)
RANGES = np.array([2.0, 8.0])


@SHAPES
def test_a_grid_sums_its_structures_at_the_stretched_distance(structure, shape):
    model = GridCovariance(RANGES, np.array([0.3, 0.7]), np.diag([2, 0.5]), structure)
    expected = 0.3 * shape(5 / 2) + 0.7 * shape(5 / 8)  # the lag (2, 6) is stretched to (4, 3)
    for each in model, model.adapted(np.zeros(4)), model.smoothed(1):
        found = each.correlation(np.array([[0.0, 0], [2, 6]]))
        np.testing.assert_allclose(found, [[1, expected], [expected, 1]], atol=2e-6)


@SHAPES
def test_stations_sum_their_structures_with_height_as_a_distance(structure, shape):
    model = StationCovariance(RANGES, np.array([0.3, 0.6]), 10.0, structure)
    others = np.array([[0, 0, 0, 0], [3, 0, 0, 0.4], [np.nan] * 4])
    expected = [0.9, 0.3 * shape(5 / 2) + 0.6 * shape(5 / 8), np.nan]
    np.testing.assert_allclose(model.correlation(np.zeros((1, 4)), others), [expected])


@SHAPES
def test_a_fit_to_a_grid_finds_the_correlations_again(structure, shape):
    lags = np.indices((9, 17)).reshape(2, -1).T - (-1.0, 8)
    correlations = shape(np.hypot(1.25 * lags[:, 0], 0.8 * lags[:, 1]) / 4)
    model = GridCovariance.fit(lags, correlations, structure)
    assert model.structure is structure
    np.testing.assert_allclose(model.at(lags), correlations, atol=0.01)


@SHAPES
def test_a_fit_to_stations_finds_the_correlations_again(structure, shape):
    places = np.random.default_rng(0).uniform(0, 1, (40, 4)) * (100, 100, 0, 2)
    distances = np.linalg.norm((places[:, None] - places) * (1, 1, 1, 30), axis=-1)
    correlations = 0.9 * shape(distances / 40)
    model = StationCovariance.fit(places, correlations, np.ones((40, 40)), structure)
    assert (model.structure, model.height_factor) == (structure, 30)
    np.testing.assert_allclose(model.correlation(places), correlations, atol=0.05)


@pytest.mark.parametrize(("structure", "spacing"), [(GAUSSIAN, 16), (EXPONENTIAL, 32)])
def test_resolution_levels_end_where_cells_are_independent(structure, spacing):
    model = GridCovariance(np.array([8.0]), np.ones(1), np.eye(2), structure)
    # At that spacing the correlation is exp(−4).
    assert order_resolution_levels(model)[-1] == ((spacing, spacing // 2), 1)
