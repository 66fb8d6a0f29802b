"""The neural net's weights and its forward pass. NumPy runs it in forecasts, JAX in training."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from skrain._core import Floats
from skrain.calibration._features import Features

#: The number of learnt filters on a grid, or of learnt numbers for each station.
N_CONTEXT = 8
#: A summary is divided by at least this, so that one that hardly varies is not magnified.
MIN_SPREAD = 0.1
#: The head's weights are divided by this, so that it learns as slowly as the layers below it.
HEAD_DIVISOR = 8


class Weights(NamedTuple):
    """The learnt weights. The last row of each layer is its bias."""

    #: The filters (n_sources * n_taps, N_CONTEXT), or the stations' numbers (n_stations,
    #: N_CONTEXT).
    context: Any
    first: Any
    second: Any
    head: Any


class Standardisation(NamedTuple):
    """The means and standard deviations of the inputs, and the inputs that describe the climate."""

    #: (n_sources, n_summaries - 1), taken over the cells in which the source was present.
    mean: Any
    spread: Any
    lead_mean: Any
    lead_spread: Any
    #: (n_stations, n): each station's climate. n is 0 on a grid, and in a model of format 1.
    climates: Any
    #: The frequencies, in cycles a year, of the sines and cosines of the season.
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
    """Return the width of the first layer's input."""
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
    """Return random weights that give the quantiles ``climatology`` for every input."""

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
    """Return the scaled quantiles (..., n_levels), not yet sorted.

    ``xp`` is ``numpy`` or ``jax.numpy``. ``noise`` is (..., n_inputs), and is added in training.
    """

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
    # Stations have no taps. Nor has a grid whose filters are all zero: their row 0 gives the zeros.
    has_taps = features.taps.shape[-1] > 0
    if has_taps:
        context = flat(present * features.taps) @ weights.context
    else:
        context = is_known * weights.context[features.station]
    inputs = xp.concatenate([context, lead, flat(summaries), present[..., 0], climate], axis=-1)
    if noise is not None:
        # A filter's noise grows with its norm, as noise on its taps would. It cannot outgrow it.
        sizes = xp.sqrt(
            (weights.context**2).sum(axis=0) + 1e-12 if has_taps else xp.ones(N_CONTEXT)
        )
        # The lead time and the sources' presence cannot identify a storm, so they get no noise.
        rest = xp.zeros(1), xp.ones(standardisation.mean.size), xp.zeros(len(standardisation.mean))
        inputs = inputs + noise * xp.concatenate([sizes, *rest, xp.ones(climate.shape[-1])])
    hidden = xp.maximum(inputs @ weights.first[:-1] + weights.first[-1], 0)
    hidden = hidden + xp.maximum(hidden @ weights.second[:-1] + weights.second[-1], 0)
    seen = xp.concatenate([inputs, hidden], axis=-1)
    return seen @ (weights.head[:-1] / HEAD_DIVISOR) + weights.head[-1]
