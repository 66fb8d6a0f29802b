"""What ``C3QuantileRegressor`` learns. It is all NumPy, so neither way needs JAX."""

import numpy as np

from skrain._saving import parts
from skrain._saving.node import Document, Node
from skrain.calibration import (
    N_CELL_SUMMARIES,
    N_CLIMATE_INPUTS,
    N_CONTEXT,
    N_GRID_SUMMARIES,
    N_TAPS,
    C3QuantileRegressor,
    InputLayout,
    Model,
    Scale,
    Standardisation,
    Weights,
    n_inputs,
)


def write_c3(estimator: C3QuantileRegressor) -> Document:
    """The network, the way in which it reads its inputs, and what ``partial_fit`` goes on from."""
    model = estimator._model
    layout, scale, standards, weights = (
        model.layout,
        model.scale,
        model.standardisation,
        model.weights,
    )
    return {
        "support": parts.write_support(layout.support),
        "source_sizes": None if layout.source_sizes is None else list(layout.source_sizes),
        "lead_time_column": layout.lead_time_column,
        "lead_hours": None if model.lead_range is None else list(map(float, model.lead_range)),
        "levels": model.levels,
        "scale": {"origin": scale.origin, "unit": scale.unit, "resolution": scale.resolution},
        "standards": {
            "mean": standards.mean,
            "spread": standards.spread,
            "lead_mean": standards.lead_mean,
            "lead_spread": standards.lead_spread,
            "climates": standards.climates if standards.climates.size else None,
            "seasonal": len(standards.harmonics) > 0,
        },
        "weights": {
            "context": weights.context,
            "first": weights.first,
            "second": weights.second,
            "head": weights.head,
        },
        "noise": float(estimator.noise_),
        "learns_context": bool(estimator.learns_context_),
        "n_rounds": int(estimator.n_iter_),
        "n_cells": int(estimator.n_cells_),
        "validation_losses": estimator.validation_losses_,
    }


def restore_c3(estimator: C3QuantileRegressor, node: Node) -> None:
    """The reverse of ``write_c3``."""
    layout, levels = _read_layout(node), node["levels"].floats(None)
    valid = ((levels > 0) & (levels < 1)).all() and len(np.unique(levels)) == len(levels)
    node["levels"].require(valid, "distinct levels between 0 and 1")
    standards = _read_standards(node["standards"], layout)
    weights = _read_weights(node["weights"], layout, standards, len(levels))
    lead_range = node["lead_hours"].optional(_read_range)
    scale = _read_scale(node["scale"])
    estimator._model = Model(layout, scale, levels, lead_range, standards, weights)
    estimator._set_support(layout.support)
    estimator.quantile_levels_ = levels.copy()
    losses = node["validation_losses"]
    estimator.validation_losses_ = losses.floats(losses.array().size)
    estimator.n_iter_, estimator.n_cells_ = node["n_rounds"].integer(), node["n_cells"].integer()
    estimator.noise_ = node["noise"].number()
    estimator.learns_context_ = node["learns_context"].flag()


def upgrade_c3(state: Document) -> None:
    """A network of version 1 reads neither its stations' climates nor the season."""
    state["standards"] |= {"climates": None, "seasonal": False}


def _read_layout(node: Node) -> InputLayout:
    def read_sizes(sizes: Node) -> tuple[int, ...]:
        sizes.require(sizes.items(), "at least one size")
        return tuple(size.integer(least=1) for size in sizes.items())

    return InputLayout(
        parts.read_support(node["support"], on_grid=None),
        node["source_sizes"].optional(read_sizes),
        node["lead_time_column"].optional(lambda column: column.integer(least=-(2**63))),
    )


def _read_range(node: Node) -> tuple[float, float]:
    low, high = (hours.number() for hours in node.items(2))
    node.require(low <= high, "ascending")
    return low, high


def _read_scale(node: Node) -> Scale:
    resolution = node["resolution"].optional(lambda step: step.number(positive=True))
    return Scale(node["origin"].number(), node["unit"].number(positive=True), resolution)


def _read_standards(node: Node, layout: InputLayout) -> Standardisation:
    n_sources = 1 if layout.source_sizes is None else len(layout.source_sizes)
    shape = n_sources, (N_GRID_SUMMARIES if layout.n_stations is None else N_CELL_SUMMARIES) - 1
    spread, lead_spread = node["spread"].floats(*shape), node["lead_spread"].floats()
    node.require((spread > 0).all() and lead_spread > 0, "with spreads above 0")
    n_rows = layout.n_stations or 1
    climates = node["climates"].optional(lambda table: table.floats(n_rows, N_CLIMATE_INPUTS))
    return Standardisation(
        node["mean"].floats(*shape),
        spread,
        node["lead_mean"].floats(),
        lead_spread,
        np.empty((n_rows, 0), "f4") if climates is None else climates,
        np.ones(1 if node["seasonal"].flag() else 0, "f4"),
    )


def _read_weights(
    node: Node, layout: InputLayout, standards: Standardisation, n_levels: int
) -> Weights:
    width = n_inputs(standards)
    first = node["first"].floats(width + 1, None)
    n_hidden = first.shape[1]
    return Weights(
        node["context"].floats(layout.n_stations or len(standards.mean) * N_TAPS, N_CONTEXT),
        first,
        node["second"].floats(n_hidden + 1, n_hidden),
        node["head"].floats(width + n_hidden + 1, n_levels),
    )
