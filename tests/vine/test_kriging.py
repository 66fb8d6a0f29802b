"""The vector kernel of kriging, held against plain sums on networks and on grids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrain._vine.footprints import Box, Cells, Patch
from skrain._vine.network import NetworkVine, krige
from skrain._vine.resolution_levels import Blocks, krige_cells


@pytest.mark.parametrize("n_samples", [1, 7, 8, 9, 16, 21])
def test_nodes_are_kriged_in_order_for_any_number_of_samples(n_samples):
    rng = np.random.default_rng(0)
    order, neighbours = np.array([3, 0, 2]), np.array([[3, -1], [0, 2], [0, 3], [-1, -1]])
    kriging, scores = rng.normal(size=(4, 3)), rng.standard_normal((4, n_samples), "f4")
    expected = scores.copy()
    for node in order:
        used = [node, *neighbours[node][neighbours[node] >= 0]]
        terms = zip(kriging[node].astype("f4"), used, strict=False)
        expected[node] = sum(weight * expected[other] for weight, other in terms)
    krige(scores, order, neighbours, kriging)
    assert_array_equal(scores, expected)


def test_a_network_with_all_neighbours_has_the_exact_correlation():
    correlation = np.corrcoef(np.random.default_rng(0).normal(size=(11, 40)))
    responses = np.eye(11, dtype="f4")
    NetworkVine.gaussian(correlation, np.array([10]), 10).draw(responses, by_tables=False)
    assert_allclose(responses @ responses.T, correlation, atol=1e-6)


@pytest.mark.parametrize("box", [Box(-1, 0, 6, 7), Box(0, -1, 5, 8)], ids=str)
@pytest.mark.parametrize(
    ("axis", "phase", "odd"), [(0, 0, (1, 0)), (0, 1, (1, 1)), (1, 0, (0, 1)), (1, 1, (1, 1))]
)
def test_a_phase_is_kriged_in_place_with_the_coefficients_of_its_blocks(box, axis, phase, odd):
    rng = np.random.default_rng(0)
    patch = Patch(rng.standard_normal((2, 12, 13, 8), "f4"), Box(-3, -3, 9, 10))
    offsets = np.array([(1, 0), (-1, 1), (0, -2), (-2, 0)])  # the last two are of the same phase
    codes, table = np.array([[0, 1], [2, 0]], "i4"), rng.standard_normal((3, 5), "f4")
    expected = patch.values.copy()
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            if (y % 2, x % 2) == odd:
                terms = zip(table[codes[int(y >= 4), int(x >= 4)]], [(0, 0), *offsets], strict=True)
                expected[:, y + 3, x + 3] = sum(
                    weight * patch.values[:, y + 3 + down, x + 3 + across]
                    for weight, (down, across) in terms
                )
    blocks = Blocks(codes, (0, 0), (1, 1), 2)
    krige_cells(patch, patch, Cells(box, axis, phase), patch.steps(offsets), table, blocks)
    assert_array_equal(patch.values, expected)
