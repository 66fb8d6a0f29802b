"""The network itself. NumPy runs it for forecasts, and JAX in training."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from skrain._core import Floats
from skrain.calibration._features import Features

#: The number of learnt filters on a grid, or of learnt numbers for each station.
N_CONTEXT = 8
#: A summary that hardly varies in the history is not magnified beyond this.
MIN_SPREAD = 0.1
#: The head's weights are divided by this, so that it learns as slowly as the layers below it.
HEAD_DIVISOR = 8


class Weights(NamedTuple):
    """What is learnt. The last row of each layer is its bias."""

    #: (n_sources * n_taps, N_CONTEXT) on a grid, and else (n_stations, N_CONTEXT).
    context: Any
    first: Any
    second: Any
    head: Any


class Standardisation(NamedTuple):
    """The history's means and standard deviations, and the further inputs that it supports."""

    #: (n_sources, n_summaries - 1), where the source was present.
    mean: Any
    spread: Any
    lead_mean: Any
    lead_spread: Any
    #: (n_stations, n): each station's climate. There is none on a grid, or from format 1.
    climates: Any
    #: The cycles a year of each sine and cosine of the season.
    harmonics: Any

    @classmethod
    def of(cls, features: Features, climates: Floats, harmonics: Floats) -> "Standardisation":
        summaries, lead = features.summaries.astype("f4"), features.lead
        present, values = summaries[..., :1], summaries[..., 1:]
        count = np.maximum(present.sum(axis=0, dtype=float), 1)
        mean = (present * values).sum(axis=0, dtype=float) / count
        spread = np.sqrt((present * (values - mean) ** 2).sum(axis=0) / count)
        parts = mean, np.maximum(spread, MIN_SPREAD), lead.mean(), max(lead.std(), 0.5)
        return cls(*(np.asarray(part, "f4") for part in (*parts, climates, harmonics)))


def n_inputs(standardisation: Standardisation) -> int:
    """The width of the first layer's input."""
    of_sources = standardisation.mean.size + len(standardisation.mean)
    of_climate = standardisation.climates.shape[1] + 2 * len(standardisation.harmonics)
    return N_CONTEXT + 1 + of_sources + of_climate


def initial_weights(
    standardisation: Standardisation,
    n_context_rows: int,
    n_hidden: int,
    climatology: Floats,
    rng: np.random.Generator,
) -> Weights:
    """Random weights that give the same quantiles, ``climatology``, for every input."""

    def layer(n_in: int) -> Floats:
        return np.vstack([rng.normal(0, n_in**-0.5, (n_in, n_hidden)), np.zeros(n_hidden)])

    width = n_inputs(standardisation)
    head = np.vstack([np.zeros((width + n_hidden, len(climatology))), climatology])
    parts = np.zeros((n_context_rows, N_CONTEXT)), layer(width), layer(n_hidden), head
    return Weights(*(part.astype("f4") for part in parts))


def forward(
    xp: ModuleType,
    weights: Weights,
    standardisation: Standardisation,
    features: Features,
    noise: Any = None,
) -> Any:
    """Scaled quantiles (..., n_levels), not yet sorted. ``noise`` is (..., n_inputs)."""

    def flat(values: Any) -> Any:
        return values.reshape(*values.shape[:-2], -1)

    present = features.summaries[..., :1]
    summaries = (
        present * (features.summaries[..., 1:] - standardisation.mean) / standardisation.spread
    )
    lead = (features.lead[..., None] - standardisation.lead_mean) / standardisation.lead_spread
    is_known = features.station[..., None] >= 0
    angles = 2 * np.pi * features.season[..., None] * standardisation.harmonics
    station_climate = is_known * standardisation.climates[features.station]
    climate = xp.nan_to_num(xp.concatenate([station_climate, xp.sin(angles), xp.cos(angles)], -1))
    # Filters that are all zero need no taps: their first row is then as good as their result.
    has_taps = features.taps.shape[-1] > 0
    if has_taps:
        context = flat(present * features.taps) @ weights.context
    else:
        context = is_known * weights.context[features.station]
    inputs = xp.concatenate([context, lead, flat(summaries), present[..., 0], climate], axis=-1)
    if noise is not None:
        # Noise on each tap would add up to this, so large filters cannot drown it.
        sizes = xp.sqrt(
            (weights.context**2).sum(axis=0) + 1e-12 if has_taps else xp.ones(N_CONTEXT)
        )
        # The lead time and the sources' presence say nothing of a storm, so they get none.
        rest = xp.zeros(1), xp.ones(standardisation.mean.size), xp.zeros(len(standardisation.mean))
        inputs = inputs + noise * xp.concatenate([sizes, *rest, xp.ones(climate.shape[-1])])
    hidden = xp.maximum(inputs @ weights.first[:-1] + weights.first[-1], 0)
    hidden = hidden + xp.maximum(hidden @ weights.second[:-1] + weights.second[-1], 0)
    seen = xp.concatenate([inputs, hidden], axis=-1)
    return seen @ (weights.head[:-1] / HEAD_DIVISOR) + weights.head[-1]
