"""One factor of a nearest-neighbour vine: a variable given the few that were drawn before it.

Grids and networks differ only in who those neighbours are.
"""

import numpy as np
import pyvinecopulib as pv

from skrain._core import Floats, Integers, kernel
from skrain._gaussian import matrix_power, normal_probability, normal_score, to_correlation
from skrain._vine.fitting import grow_vine, refit_pairs
from skrain._vine.graph import LOWER, UPPER, VineGraph, draw_last, new_memo, new_slots


def conditional_vine(correlation: Floats) -> pv.Vinecop:
    """Build the Gaussian vine that draws the first variable last, given all the others."""
    size = len(correlation)
    return grow_vine(correlation, size - 1, order=[*range(1, size), 0])


def with_families(
    vine: pv.Vinecop, scores: Floats, correlation: Floats, controls: pv.FitControlsVinecop
) -> pv.Vinecop:
    """Return a vine of the same structure, with each pair's family fitted to normal scores.

    The scores are first mapped linearly to the given correlation. The families thus add asymmetry
    and tail dependence, and leave the covariance model as it is.
    """
    scores = scores / np.sqrt((scores**2).mean(axis=0))
    whitening = matrix_power(to_correlation(scores.T @ scores), -0.5)
    return refit_pairs(vine, scores @ (whitening @ matrix_power(correlation, 0.5)), controls)


@kernel
def draw_exactly(
    graph: VineGraph, values: Floats, starts: Integers, length: int, steps: Integers
) -> None:
    """Replace normal noise by draws of a vine's first variable, in double precision.

    The noise lies in the flat values, in runs of that length from each of the starts. The normal
    score of neighbour k lies ``steps[k]`` further on.
    """
    slots, memo = new_slots(graph), new_memo(8)
    for start in starts:
        for at in range(start, start + length):
            for k in range(len(steps)):
                given = normal_probability(float(values[at + steps[k]]))
                slots[k + 1, LOWER] = slots[k + 1, UPPER] = given
            drawn = draw_last(graph, slots, memo, normal_probability(float(values[at])))
            values[at] = normal_score(drawn)
