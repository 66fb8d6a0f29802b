"""What the baselines learn."""

import pandas as pd

from skrain._labels import Network
from skrain._saving import parts
from skrain._saving.node import Document, Node
from skrain._saving.values import write_value
from skrain.baselines import Baseline, GaussianCopula, SchaakeShuffle, Trajectories


def write_baseline(model: Baseline) -> Document:
    """What all of them hold."""
    return {
        "seed": model.seed_,
        "support": parts.write_support(model._support),
        "rounding": parts.write_rounding(model._rounding),
        "n_incomplete_cases": model.n_incomplete_cases_,
    }


def restore_baseline(model: Baseline, node: Node) -> None:
    """The reverse of ``write_baseline``."""
    model.seed_ = node["seed"].seed()
    model._set_support(parts.read_support(node["support"], on_grid=False))
    model._rounding = parts.read_rounding(node["rounding"])
    model.n_incomplete_cases_ = node["n_incomplete_cases"].integer()


def write_schaake(model: SchaakeShuffle) -> Document:
    """The past fields, from the driest to the wettest, or for a network in order of time."""
    past, series = model._past, None
    if isinstance(past, Trajectories):
        series = {"times": past.times.to_numpy(), "time_step": write_value(past.time_step)}
        past = past.fields
    return write_baseline(model) | {
        "fields": past,
        "imputed": bool(model._imputed),
        "series": series,
    }


def restore_schaake(model: SchaakeShuffle, node: Node) -> None:
    """The reverse of ``write_schaake``."""
    restore_baseline(model, node)
    model._imputed = node["imputed"].flag()
    model._past = node["fields"].floats(None, model.n_features_in_, gaps=not model._imputed)
    if isinstance(model._support.places, Network):
        series = node["series"]
        times = pd.DatetimeIndex(series["times"].array((len(model._past),), "M"))
        series["times"].require(times.is_unique, "distinct")
        step = series["time_step"].optional(parts.read_duration)
        model._past = Trajectories(times, model._past, step)


def write_gaussian(model: GaussianCopula) -> Document:
    """The root is kept too, since another machine might round it otherwise."""
    return write_baseline(model) | {"correlation": model.correlation_, "root": model._root}


def restore_gaussian(model: GaussianCopula, node: Node) -> None:
    """The reverse of ``write_gaussian``."""
    restore_baseline(model, node)
    size = model.n_features_in_
    model.correlation_ = node["correlation"].floats(size, size)
    model._root = node["root"].floats(size, size)
