"""What ``FieldShuffle`` learns."""

import numpy as np

from skrain._saving import parts
from skrain._saving.node import Document, Node
from skrain._saving.values import write_value
from skrain._saving.vines import read_conditional_vine, write_vine
from skrain._saving.weather import read_steering, write_steering
from skrain._vine import (
    MAX_DECAY_EXPONENT,
    N_PHASES,
    REACH,
    SIDE,
    NearestNeighbourVine,
    ResolutionLevel,
    Stencil,
)
from skrain.fields import FieldShuffle

#: Each level halves one axis, so these span a grid of 2³² cells a side.
MAX_LEVELS = 64


def write_field_shuffle(model: FieldShuffle) -> Document:
    """The grid, the levels from the finest to the coarsest, their persistence, and the steering."""
    persistence = None
    if model.persistence_ is not None:
        time_step = write_value(model.time_step_)
        persistence = {"correlations": model.persistence_, "time_step": time_step}
    return {
        "seed": model.seed_,
        "support": parts.write_support(model._support),
        "rounding": parts.write_rounding(model._rounding),
        "levels": [_write_level(level) for level in model._vine.levels],
        "whole_grid": model._vine.whole_grid,
        "fading": model._vine.decay_exponent,
        "persistence": persistence,
        "steering": model._steering and write_steering(model._steering),
        "smoothness": float(model.smoothness_),
        "range_factor": float(model.range_factor_),
        "n_missing_cells": model.n_missing_cells_,
    }


def _write_level(level: ResolutionLevel) -> Document:
    stencils = [
        {"offsets": stencil.offsets, "vine": write_vine(stencil.vine), "weights": stencil.kriging}
        for stencil in level.stencils
    ]
    return {"axis": level.axis, "octave": level.octave, "stencils": stencils}


def restore_field_shuffle(model: FieldShuffle, node: Node) -> None:
    """The reverse of ``write_field_shuffle``."""
    model.seed_ = node["seed"].seed()
    model._set_support(parts.read_support(node["support"], on_grid=True))
    model._rounding = parts.read_rounding(node["rounding"])
    levels = node["levels"].items()
    node["levels"].require(1 <= len(levels) <= MAX_LEVELS, f"1 to {MAX_LEVELS} levels")
    whole_grid, decay_exponent = node["whole_grid"].flag(), node["fading"].number()
    most = 1 if whole_grid else MAX_DECAY_EXPONENT
    node["fading"].require(1 <= decay_exponent <= most, f"a number from 1 to {most:g}")
    model._vine = NearestNeighbourVine(tuple(map(_read_level, levels)), whole_grid, decay_exponent)
    model.persistence_, model.time_step_ = None, None
    if node["persistence"].value is not None:
        kept, step = node["persistence"]["correlations"], node["persistence"]["time_step"]
        model.persistence_, model.time_step_ = (
            kept.floats(len(levels) + 1),
            parts.read_duration(step),
        )
        kept.require((np.abs(model.persistence_) <= 1).all(), "correlations")
    model._steering = node["steering"].optional(read_steering)
    is_known = model._steering is None or not model._vine.whole_grid
    node["steering"].require(is_known, "null where noise is drawn for the whole grid")
    model.smoothness_ = node["smoothness"].number(positive=True)
    model.range_factor_ = node["range_factor"].number(positive=True)
    model.n_missing_cells_ = node["n_missing_cells"].integer()


def _read_level(node: Node) -> ResolutionLevel:
    stencils = tuple(map(_read_stencil, node["stencils"].items(N_PHASES)))
    return ResolutionLevel(
        node["axis"].integer(most=1), node["octave"].integer(most=MAX_LEVELS), stencils
    )


def _read_stencil(node: Node) -> Stencil:
    offsets = node["offsets"].integers(None, 2, least=-REACH, most=REACH)
    node["offsets"].require(len(offsets) < SIDE**2, f"fewer than {SIDE**2} neighbours")
    vine = read_conditional_vine(node["vine"], len(offsets))
    weights = node["weights"].optional(lambda weights: weights.floats(len(offsets) + 1))
    return Stencil(np.ascontiguousarray(offsets, np.int64), vine, weights)
