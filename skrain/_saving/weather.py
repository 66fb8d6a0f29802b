"""How a dependence follows the weather."""

import numpy as np

from skrain._core import Floats
from skrain._gaussian import (
    FORECAST_COVARIATES,
    N_LINKED,
    Basis,
    ForecastCovariates,
    GridCovariance,
    Link,
    Term,
    WeatherLinks,
)
from skrain._labels import Predictor
from skrain._models import PLACE, Extent, Motion, Steering
from skrain._saving.node import Document, Node

#: No fit comes near these: the size of a parameter, and the number of structures.
LARGEST, MAX_STRUCTURES = 10, 100


def write_weather(weather: WeatherLinks) -> Document:
    """The predictors, and the links without and with them."""
    predictors = [
        {
            "name": each.name,
            "units": each.units,
            "categories": each.categories and [*each.categories],
        }
        for each in weather.predictors
    ]
    return {
        "dry": weather.forecast_covariates.dry,
        "step": weather.forecast_covariates.step,
        "predictors": predictors,
        "plain": _write_link(weather.plain),
        "informed": weather.informed and _write_link(weather.informed),
    }


def read_weather(node: Node, places: tuple[str, ...] = ()) -> WeatherLinks:
    """The reverse of ``write_weather``. The links may also follow the ``places``."""
    predictors = tuple(map(_read_predictor, node["predictors"].items()))
    known = [*FORECAST_COVARIATES, *places]
    return WeatherLinks(
        ForecastCovariates(node["dry"].number(), node["step"].number(positive=True)),
        predictors,
        _read_link(node["plain"], known),
        node["informed"].optional(
            lambda link: _read_link(link, known + [p.name for p in predictors])
        ),
    )


def _read_predictor(node: Node) -> Predictor:
    categories = node["categories"].optional(lambda texts: tuple(map(Node.text, texts.items())))
    distinct = categories is None or 0 < len(categories) == len(set(categories))
    node["categories"].require(distinct, "distinct texts")
    return Predictor(node["name"].text(), node["units"].optional(Node.text), categories)


def _write_link(link: Link) -> Document:
    terms = [
        {"names": [*basis.names], "knots": [*basis.knots], "effects": effects}
        for basis, effects in link.terms
    ]
    return {"intercept": link.intercept, "bounds": link.bounds, "terms": terms}


def _read_link(node: Node, known: list[str]) -> Link:
    terms = []
    for term in node["terms"].items():
        names = tuple(name.choice(known) for name in term["names"].items())
        term["names"].require(1 <= len(names) <= 2, "one or two names")
        knots = tuple(each.floats(None) for each in term["knots"].items(len(names)))
        rising = all(len(each) > 1 and (np.diff(each) > 0).all() for each in knots)
        term["knots"].require(rising, "ascending")
        basis = Basis(names, knots)
        terms.append(Term(basis, term["effects"].floats(*basis.shape, N_LINKED)))
    return Link(node["intercept"].floats(N_LINKED), tuple(terms), _parameters(node["bounds"], 2))


def _parameters(node: Node, *shape: int) -> Floats:
    parameters = node.floats(*shape, N_LINKED)
    node.require((np.abs(parameters) <= LARGEST).all(), f"at most {LARGEST} in size")
    return parameters


def write_steering(steering: Steering) -> Document:
    """That of a field: also its covariance model, the history's grid, and the motion."""
    model = steering.covariance
    return {
        "ranges": model.ranges,
        "sills": model.sills,
        "anisotropy": model.anisotropy,
        "constant": steering.constant,
        "weather": write_weather(steering.weather),
        "shape": [int(size) for size in steering.extent.shape],
        "origin": [*steering.extent.origin],
        "motions": [
            {"names": [*m.names], "coefficients": m.coefficients} for m in steering.motions
        ],
    }


def read_steering(node: Node) -> Steering:
    """The reverse of ``write_steering``."""
    ranges = node["ranges"].floats(None)
    valid = len(ranges) <= MAX_STRUCTURES and (ranges > 0).all()
    node["ranges"].require(valid, f"at most {MAX_STRUCTURES}, and above 0")
    sills = node["sills"].floats(len(ranges))
    node["sills"].require((sills >= 0).all() and np.isclose(sills.sum(), 1), "shares of 1")
    weather = read_weather(node["weather"], PLACE)
    motions = []
    for motion in node["motions"].items():
        known = [each.name for each in weather.predictors]
        names = tuple(name.choice(known) for name in motion["names"].items())
        motions.append(Motion(names, motion["coefficients"].floats(1 + (len(names) or 2), 2)))
    extent = Extent(
        tuple(size.integer(least=1) for size in node["shape"].items(2)),
        tuple(start.optional(Node.number) for start in node["origin"].items(2)),
    )
    return Steering(
        GridCovariance(ranges, sills, node["anisotropy"].floats(2, 2)),
        _parameters(node["constant"]),
        weather,
        extent,
        tuple(motions),
    )
