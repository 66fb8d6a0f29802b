"""A correlation in a forecaster's words: its range and its direction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skrain._core import Floats
from skrain._labels import Predictor

#: The lags, in rows and columns, whose correlations :func:`describe_correlation` takes.
DESCRIBED_LAGS = np.array([(2, 0), (0, 2), (2, 2), (2, -2)])


def describe_correlation(correlations: Floats) -> dict[str, Floats]:
    """Return the range, the elongation and the direction of (..., 4) correlations.

    The correlations are those at ``DESCRIBED_LAGS``. The model ρ(h) = exp(−hᵀ M h) is fitted to
    them, and the result describes the ellipse on which ρ is 1/e. The range is its mean radius in
    cells, and the elongation is the ratio of its axes. The direction of the longer axis is in
    degrees from the grid's second dim towards its first.
    """
    decay = -np.log(np.clip(correlations, 0.01, 1 - 1e-9)) / (DESCRIBED_LAGS**2).sum(axis=1)
    down, across, rising, falling = np.moveaxis(decay, -1, 0)
    mean, cosine, sine = decay.mean(axis=-1), (down - across) / 2, (falling - rising) / 2
    size = np.minimum(np.hypot(cosine, sine), 0.98 * mean)
    return {
        "range": (mean**2 - size**2) ** -0.25,
        "elongation": np.sqrt((mean + size) / (mean - size)),
        "direction": np.degrees(np.arctan2(sine, cosine)) / 2 % 180,
    }


def description_columns(
    described: Mapping[str, Any], variables: Mapping[str, Floats], predictors: Sequence[Predictor]
) -> dict[str, Any]:
    """Return the flat columns of a table: the description, and then the weather's variables.

    A predictor whose name is taken, such as ``direction``, gets "(predictor)" after its name.
    """
    columns = {name: np.ravel(values) for name, values in described.items()}
    label = {each.name: each.labelled for each in predictors}
    for name, values in variables.items():
        heading = f"{name} (predictor)" if name in columns else name
        columns[heading] = label.get(name, np.asarray)(np.ravel(values))
    return columns
