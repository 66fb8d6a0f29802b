"""Write and read the estimators that a file may hold, and pipelines of those."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skrain._saving.archive import UnreadableError
from skrain._saving.generators import Generators
from skrain._saving.node import Document, Node
from skrain._saving.state import CODECS, Codec, check, read_fields, write_fields
from skrain._saving.values import read_value, write_value
from skrain.baselines import (
    EnsembleCopulaCoupling,
    GaussianCopula,
    MinimumDivergenceSchaakeShuffle,
    RandomMembers,
    SchaakeShuffle,
    SortedMembers,
)
from skrain.calibration import C3QuantileRegressor
from skrain.dependence import RVineDependence
from skrain.fields import FieldShuffle
from skrain.marginals import DiscreteMarginalTransformer
from skrain.shuffle import CopulaShuffle

#: The keys are part of the format. They stay, whatever the classes come to be called.
KINDS: dict[str, type[BaseEstimator]] = {
    "marginals": DiscreteMarginalTransformer,
    "vine": RVineDependence,
    "shuffle": CopulaShuffle,
    "field shuffle": FieldShuffle,
    "schaake shuffle": SchaakeShuffle,
    "minimum divergence schaake shuffle": MinimumDivergenceSchaakeShuffle,
    "gaussian copula": GaussianCopula,
    "ensemble copula coupling": EnsembleCopulaCoupling,
    "sorted members": SortedMembers,
    "random members": RandomMembers,
    "c3": C3QuantileRegressor,
}
_NAMES = {kind: name for name, kind in KINDS.items()}
#: Format 1 did not hold these attributes, so a model from it stays without them.
_UNKNOWN_IN_FORMAT_1 = ["n_values_", "n_features_in_"]
#: ``memory`` is left out: it names a folder of pickles, which a file must not make anyone open.
_PIPELINE_PARAMETERS = ("transform_input", "verbose")


def write_model(model: Any, generators: Generators | None = None) -> Document:
    """Return the document for an estimator or a pipeline."""
    generators = generators or Generators()
    if type(model) is Pipeline:
        return _write_pipeline(model, generators)
    if type(model) not in _NAMES:
        raise TypeError(_refusal(model))
    name, parameters = _NAMES[type(model)], model.get_params(deep=False)
    return {
        "kind": name,
        "parameters": {key: generators.write_parameter(value) for key, value in parameters.items()},
        "state": write_fields(model) if _is_fitted(model) else None,
    }


def _write_pipeline(pipeline: Pipeline, generators: Generators) -> Document:
    def write_step(step: Any) -> Document | str | None:
        return step if step in (None, "passthrough") else write_model(step, generators)

    return {
        "kind": "pipeline",
        "parameters": {key: write_value(getattr(pipeline, key)) for key in _PIPELINE_PARAMETERS},
        "steps": [{"name": name, "model": write_step(step)} for name, step in pipeline.steps],
    }


def _is_fitted(model: BaseEstimator) -> bool:
    try:
        check_is_fitted(model)
    except NotFittedError:
        return False
    return True


def _refusal(model: Any) -> str:
    name = type(model).__name__
    if hasattr(model, "best_estimator_"):
        return f"A {name} cannot be saved. Save the model that it chose: search.best_estimator_."
    if hasattr(model, "best_params_"):
        return f"A {name} cannot be saved. Search with refit=True, and save its best_estimator_."
    return (
        "Only skrain's own estimators and Pipelines of them can be saved, and no subclasses; "
        f"got a {name}."
    )


def read_model(node: Node, generators: Generators | None = None) -> BaseEstimator:
    """Return the estimator or the pipeline that a document stands for."""
    generators = generators or Generators()
    name = node["kind"].text()
    if name == "pipeline":
        return _read_pipeline(node, generators)
    if name not in KINDS:
        raise UnreadableError(
            f"holds a model of the unknown kind {name[:50]!r}. It may come from a newer skrain."
        )
    kind, given = KINDS[name], node["parameters"]
    known = kind().get_params(deep=False)
    given.require(set(given.mapping()) == set(known), f"exactly {', '.join(known)}")
    model = kind(**{key: generators.read_parameter(given[key]) for key in known})
    if node["state"].value is not None:
        _restore(model, node["state"])
    return model


def _restore(model: BaseEstimator, node: Node) -> None:
    state = read_fields(node, type(model), _UNKNOWN_IN_FORMAT_1)
    vars(model).update(state)
    if "_support" in state:
        model._set_support(state["_support"])
    check(model, node)


def _read_pipeline(node: Node, generators: Generators) -> Pipeline:
    def read_step(step: Node) -> BaseEstimator | str | None:
        if isinstance(step.value, str | None):
            return step.optional(lambda word: word.choice(["passthrough"]))
        return read_model(step, generators)

    named = [(step["name"].text(), read_step(step["model"])) for step in node["steps"].items()]
    three = DiscreteMarginalTransformer, RVineDependence, CopulaShuffle
    sizes = {getattr(step, "n_features_in_", 0) for _, step in named if type(step) in three} - {0}
    if len(sizes) > 1:
        raise ValueError(f"its steps were fitted on different numbers of locations, {sizes}.")
    return Pipeline(
        named, **{key: read_value(node["parameters"][key]) for key in _PIPELINE_PARAMETERS}
    )


def _read_first_step(node: Node) -> BaseEstimator:
    node["kind"].choice(["marginals"])
    return read_model(node)


# A second step that was fitted alone holds a first step of its own.
CODECS[DiscreteMarginalTransformer] = Codec(write_model, _read_first_step)
