"""Fit the quantiles that are passed too seldom for the pinball loss to teach them.

Such a rare quantile q lies above a threshold u, a less extreme quantile that the neural net has
learnt. On the neural net's scale::

    q = u + a + b u,    a > 0,  b ≥ 0

That is linear in u, so q stays an ordinary column of the head. The excesses of the amounts over u
are taken to be generalised Pareto (Pickands, 1975), with the shape ξ that members are drawn with.
If the share p of all cells passes u, and the share c should pass q, a cell's mean excess is::

    m = ξ (amount of q − amount of u) / ((1 − ξ) ((p / c)^ξ − 1))

a and b minimise the mean of log m + e / m over the history's excesses e. That loss is least where
m is the mean of e, so the tail holds the record's water even if its true shape is not ξ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from skrain._core import Floats, Integers, batches, one_blas_thread
from skrain._draw import SHAPE
from skrain.calibration._features import Scale
from skrain.calibration._model import N_CELLS, Model
from skrain.calibration._neural_net import Weights, forward
from skrain.calibration._sample import Sample

#: A quantile is rare if it is passed with a smaller chance, about twice in a default mini-batch.
RARE_CHANCE = 0.004
#: A threshold is passed with at most this chance, so that it lies in the tail.
MAX_THRESHOLD_CHANCE = 0.11
#: The threshold is the most extreme one with this many excesses, or else that with the most.
WANTED_EXCESSES = 100
#: With fewer excesses than this, the rare quantiles stay as they are.
MIN_EXCESSES = 10


class Tail(NamedTuple):
    """One end of the distribution, as columns of the head."""

    #: 1 for the upper tail, and -1 for the lower.
    sign: int
    #: For every column, the chance of a value further out than its quantile.
    chances: Floats
    rare: Integers
    #: The columns that may serve as the threshold, with the most extreme first.
    thresholds: Integers


@one_blas_thread
def fit_tails(model: Model, sample: Sample) -> Model:
    """Return the model with its rare quantiles fitted to the sample's excesses."""
    head = model.weights.head.copy()
    for tail in _tails(model):
        # A lower tail is the upper tail of the negated values.
        thresholds = tail.sign * _scaled_quantiles(model, sample, tail.thresholds)
        observed = tail.sign * sample.observed
        passes = observed[:, None] > np.maximum(thresholds, model.scale.dry_limit)
        counts = passes.sum(axis=0)
        if counts.max() < MIN_EXCESSES:
            continue
        chosen = np.argmax(counts >= min(WANTED_EXCESSES, counts.max()))
        rows, share = passes[:, chosen], counts[chosen] / len(sample)
        for column in tail.rare:
            # In a desert, even rain itself may be rarer than this quantile's chance.
            if share > tail.chances[column]:
                rarity = share / tail.chances[column]
                a, b = _fit_gap(thresholds[rows, chosen], observed[rows], rarity, model.scale)
                head[:, column] = (1 + b) * head[:, tail.thresholds[chosen]]
                head[-1, column] += tail.sign * a
    return replace(model, weights=model.weights._replace(head=head))


def keep_tails(model: Model, trained: Weights) -> Weights:
    """Return the trained weights, with the rare quantiles as far from the rest as in the model.

    Training on a few new cells would pull those quantiles in to the extremes of these cells.
    """
    old, head = model.weights.head, trained.head.copy()
    for tail in _tails(model):
        nearest = tail.thresholds[:1]
        head[:, tail.rare] = head[:, nearest] + old[:, tail.rare] - old[:, nearest]
    return trained._replace(head=head)


def _tails(model: Model) -> list[Tail]:
    """List the tails that have both a rare level and a threshold. Rain has no lower tail."""
    levels, tails = np.sort(model.levels), []
    sides = {1: 1 - levels}
    if model.scale.resolution is None:
        sides[-1] = levels
    for sign, chances in sides.items():
        inwards = np.argsort(chances)
        is_rare = chances[inwards] < RARE_CHANCE
        is_threshold = ~is_rare & (chances[inwards] <= MAX_THRESHOLD_CHANCE)
        if is_rare.any() and is_threshold.any():
            tails.append(Tail(sign, chances, inwards[is_rare], inwards[is_threshold]))
    return tails


def _scaled_quantiles(model: Model, sample: Sample, columns: Integers) -> Floats:
    """Run the neural net on the sample, for some columns of its head: (n_cells, n_columns)."""
    weights = model.weights._replace(head=model.weights.head[:, columns])
    parts = [
        forward(np, weights, model.standardisation, sample.take(batch)[0])
        for batch in batches(len(sample), 1, N_CELLS)
    ]
    return np.concatenate(parts)


def _fit_gap(
    thresholds: Floats, observed: Floats, rarity: float, scale: Scale
) -> tuple[float, float]:
    """Fit a and b to the cells that passed their thresholds. ``rarity`` is p / c."""
    thresholds = thresholds.astype(float)

    def excess(scaled: Floats) -> Floats:
        return (scale.invert(scaled) - scale.invert(thresholds)) / scale.unit

    excesses = excess(observed.astype(float))
    mean_per_gap = SHAPE / ((1 - SHAPE) * (rarity**SHAPE - 1))

    def loss(parameters: Floats) -> float:
        log_a, b = parameters
        gaps = excess(thresholds + np.exp(log_a) + b * thresholds)
        means = np.maximum(mean_per_gap * gaps, 1e-6)  # a dry quantile has no gap
        return float(np.mean(np.log(means) + excesses / means))

    # Rain varies more where there is more of it. A temperature does not, so its b is 0.
    max_slope = 0 if scale.resolution is None else None
    bounds = (-10, 10), (0, max_slope)
    # The loss jumps where a quantile turns dry, which would stall a method that uses gradients.
    start = {"initial_simplex": [[0, 0.2], [1, 0.2], [0, 0.7]]}
    log_a, b = optimize.minimize(loss, [0, 0], method="Nelder-Mead", bounds=bounds, options=start).x
    return float(np.exp(log_a)), float(b)
