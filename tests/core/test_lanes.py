"""Each vector operation gives, bit for bit, what NumPy gives."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_array_equal

from skrain._core.lanes import (
    N_LANES,
    choose,
    clip,
    count_below,
    gather_rows,
    load,
    store,
    truncate,
)

each_float = pytest.mark.parametrize("dtype", [np.float32, np.float64])
AWKWARD = [np.nan, -np.inf, np.inf, -1.0, 2.0, 0.25, -7.5, 2.5]


def numbers(shape, dtype, seed=0):
    return np.random.default_rng(seed).normal(0, 100, shape).astype(dtype)


@numba.njit
def copy(source, start, target, at):
    store(target, at, load(source, start))


@pytest.mark.parametrize(
    ("given", "wanted"), [("f4", "f4"), ("f4", "f8"), ("f8", "f4"), ("f4", "i4")]
)
def test_eight_elements_are_copied_between_any_positions_and_converted(given, wanted):
    source = numbers((4, 5), given)
    for start, at in (0, 0), (3, 1), (12, 7):
        target, expected = np.full((2, 15), -1, wanted)
        expected[at : at + N_LANES] = source.ravel()[start : start + N_LANES]
        copy(source, start, target, at)
        assert_array_equal(target, expected)


def test_an_array_with_gaps_is_refused():
    whole = np.zeros(16)
    with pytest.raises(TypingError, match="load"):
        copy(whole[::2], 0, whole, 0)
    with pytest.raises(TypingError, match="store"):
        copy(whole, 0, whole[::2], 0)


@numba.njit
def arithmetic(first, second, scalar, result):
    a, b = load(first, 0), load(second, 0)
    total = a
    total += b
    for row, value in enumerate((a + b, a - b, a * b, a * b + a, total)):
        store(result, row * N_LANES, value)
    for row, value in enumerate((a + scalar, scalar - a, a - scalar, scalar * a)):
        store(result, (5 + row) * N_LANES, value)


@pytest.mark.parametrize("dtypes", ["fff", "ddd", "fdd", "dff"])
def test_arithmetic_is_rounded_in_the_wider_type(dtypes):
    a, b, scalars = (numbers(N_LANES, dtype, seed) for seed, dtype in enumerate(dtypes))
    scalar, result = scalars[0], np.empty((9, N_LANES))
    arithmetic(a, b, scalar, result)
    assert_array_equal(result[:5], [a + b, a - b, a * b, a * b + a, a + b])
    assert_array_equal(result[5:], [a + scalar, scalar - a, a - scalar, scalar * a])


def test_each_of_the_lowest_eight_bits_chooses_its_own_lane():
    @numba.njit
    def chosen(bits, if_set, if_clear, result):
        store(result, 0, choose(bits, load(if_set, 0), load(if_clear, 0)))

    if_set, if_clear, result = numbers((3, N_LANES), np.float32)
    for bits in range(512):
        chosen(np.uint64(bits), if_set, if_clear, result)
        assert_array_equal(result, np.where(bits >> np.arange(N_LANES) & 1, if_set, if_clear))


@each_float
def test_neither_a_tie_nor_nan_counts_as_below(dtype):
    count = numba.njit(lambda values, limit: count_below(load(values, 0), limit))
    for values in np.array(AWKWARD, dtype), numbers(N_LANES, dtype):
        for limit in [*values, dtype(np.inf)]:
            assert count(values, limit) == (values < limit).sum()


@each_float
def test_clipping_takes_nan_to_the_lower_limit(dtype):
    @numba.njit
    def clip_in_place(values, low, high):
        store(values, 0, clip(load(values, 0), low, high))

    values = np.array(AWKWARD, dtype)
    expected = np.fmin(np.fmax(values, -1), 2.25)
    clip_in_place(values, -1, 2.25)
    assert_array_equal(values, expected)


@each_float
def test_truncation_rounds_towards_zero(dtype):
    @numba.njit
    def truncate_in_place(values):
        store(values, 0, truncate(load(values, 0)))

    values = np.array([0, 0.999, -0.999, 1, 2.5, -3.5, 70000.75, -2e9], dtype)
    expected = np.trunc(values)
    truncate_in_place(values)
    assert_array_equal(values, expected)


@each_float
def test_four_successive_elements_are_gathered_for_each_lane(dtype):
    @numba.njit
    def gather(table, starts, at, result):
        for row, value in enumerate(gather_rows(table, starts, at)):
            store(result, row * N_LANES, value)

    table, result = numbers((10, 5), dtype), np.empty((4, N_LANES), dtype)
    starts = np.array([9, 1, 46, 0, 17, 17, 18, 3, 31, 40, 22], np.int32)
    for at in 0, 3:
        gather(table, starts, at, result)
        expected = table.ravel()[starts[at : at + N_LANES] + np.arange(4)[:, None]]
        assert_array_equal(result, expected)
