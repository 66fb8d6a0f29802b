"""Compute what a forecast is worth to someone who can pay to prevent a loss."""

from collections.abc import Sequence

import numpy as np

from skrain._core import Data, Floats, check_number
from skrain._draw import exceeds
from skrain._labels import LocationDims, check_amount
from skrain.metrics._comparison import compare
from skrain.metrics._pairing import read_ensembles
from skrain.metrics._tallies import skill

#: The default ratios, which are about evenly spaced on a logarithmic axis.
COST_LOSS_RATIOS = (0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 0.9)
Ratios = Sequence[float] | float


def relative_economic_value(
    observed: Data,
    members: Data,
    *,
    threshold: float,
    cost_loss_ratios: Ratios,
    location_dims: LocationDims = None,
) -> Data:
    """Return the share of a perfect forecast's saving that the members achieve. Greater is better.

    A user can pay a cost C to prevent the loss L of an area mean greater than the threshold, and
    does so when the share of members with that event is at least C / L. The value is 1 for a
    perfect forecast, and 0 for the better of always and never acting (Richardson, 2000).

    The probabilities are taken at face value. Picking the best probability to act on in hindsight
    would give the *potential* value, which is never lower and flatters a forecast of few events.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    members : array-like of shape (n_cases, *locations, n_members)
        Cells that are NaN on either side are left out.
    threshold : float
        An area mean, in the data's unit.
    cost_loss_ratios : float or sequence of float
        C / L, above 0 and below 1. Users with any ratio up to 1 / n_members act in the same cases.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    float, or for a sequence ndarray of shape (n_ratios,)
        The value has no unit and no lower limit. If the event never or always happens, there is
        nothing to save, and the result is minus the needless expense per case, in units of L. Dry
        members on dry areas therefore score 0.

    Notes
    -----
    With α = C / L, and the shares of all cases that are events ō, false alarms f and misses m::

        V = 1 − (α f + (1 − α) m) / min(α (1 − ō), (1 − α) ō)

    References
    ----------
    - Richardson, D. S. (2000). Skill and relative economic value of the ECMWF ensemble prediction
      system. Quarterly Journal of the Royal Meteorological Society, 126, 649-667.
    - Wilks, D. S. (2001). A skill score based on economic value for probability forecasts.
      Meteorological Applications, 8, 209-219.

    Examples
    --------
    One event that was warned of, one false alarm and two quiet cases:

    >>> observed = [[2.0], [0.0], [0.0], [0.0]]
    >>> members = [[[0.0, 3.0]], [[0.0, 3.0]], [[0.0, 0.0]], [[0.0, 0.0]]]
    >>> relative_economic_value(observed, members, threshold=1.0, cost_loss_ratios=[0.1, 0.6])
    array([0.66666667, 0.        ])
    """
    ratios = check_ratios(cost_loss_ratios)
    ensembles = read_ensembles(observed, {"members": members}, location_dims)
    amount = check_amount(threshold, "threshold", ensembles.cases.units)
    values = value_curve(*compare(ensembles).pair("members"), amount, ratios)
    return values if np.ndim(cost_loss_ratios) else values.item()


def check_ratios(ratios: Ratios) -> Floats:
    """Check one or more cost/loss ratios, and return them as an array in the given order."""
    found = [check_number(ratio, "cost_loss_ratios") for ratio in np.ravel(ratios).tolist()]
    if not found or not all(0 < ratio < 1 for ratio in found):
        raise ValueError(
            f"cost_loss_ratios must be one or more numbers above 0 and below 1; got {found}."
        )
    return np.array(found)


def value_curve(truth: Floats, forecast: Floats, threshold: float, ratios: Floats) -> Floats:
    """Return the value at each ratio, for observed (n,) and forecast (n, n_members) amounts."""
    happened, chance = exceeds(truth, threshold), exceeds(forecast, threshold).mean(axis=1)
    acted = chance >= ratios[:, None] * (1 - 1e-7)  # a ratio may have been rounded up
    false_alarms, misses = (acted & ~happened).mean(axis=1), (~acted & happened).mean(axis=1)
    rate = happened.mean()
    return skill(
        ratios * false_alarms + (1 - ratios) * misses,
        np.minimum(ratios * (1 - rate), (1 - ratios) * rate),
    )
