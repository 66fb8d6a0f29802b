"""The format's version, and the way from each earlier version to the next.

Any change to what is written, or to what a field means, makes a new version. Append a function
that rewrites the previous version's document, and add fixtures beside the earlier ones. Only the
newest version is ever read into estimators. Reading ignores entries that no field declares, so an
upgrade need not remove them.
"""

import math
from collections.abc import Callable

import numpy as np

from skrain._labels import PERIOD, TRACE, stated_period
from skrain._saving.node import Document
from skrain._saving.values import write_value

_WITH_VERBOSE = (
    "vine",
    "field shuffle",
    "schaake shuffle",
    "gaussian copula",
    "ensemble copula coupling",
    "sorted members",
    "random members",
)


def _to_version_2(model: Document, metadata: Document) -> Document:
    """Gather the support. Its period and grid units were in the header, if a command fitted it."""
    kind, state = model["kind"], model.get("state")
    if kind == "pipeline":
        for step in model["steps"]:
            if isinstance(step["model"], dict):
                _to_version_2(step["model"], metadata)
    if kind in _WITH_VERBOSE:
        model["parameters"]["verbose"] = False
    if kind == "marginals":
        model["parameters"]["network"] = None
    if kind == "schaake shuffle":
        model["parameters"]["season_window"] = 45
    if state is None:
        return model
    if kind == "shuffle":
        state["n_locations"] = None
    elif kind == "field shuffle":
        state["grid"] = {"dims": state.pop("dims"), "spacing": state.pop("spacing")}
        state["range_factor"] = state.pop("zoom")
    elif kind == "c3":
        state["standards"] |= {"climates": None, "seasonal": False}
    if kind == "vine":
        state["network"] = None
        state = state["marginals"]
    if kind in ("marginals", "vine") and state is not None:
        state["n_values"] = None
    if kind != "shuffle" and state is not None:
        state["support"] = _support_of_version_1(state, metadata)
    return model


def _support_of_version_1(state: Document, metadata: Document) -> Document:
    grid, locations = state.pop("grid", None), state.pop("locations", None)
    noted = metadata.get("grid_units")
    units = noted if isinstance(noted, dict) else {}  # a user's own notes may hold anything
    if (places := grid or locations) is not None:
        dims = places["dims" if grid else "names"]
        places["units"] = [str(units[str(d)]) if str(d) in units else None for d in dims]
    period = stated_period(metadata) if PERIOD in metadata else None
    time_step = (state.get("persistence") or {}).get("time_step")
    return {
        "grid": grid,
        "locations": locations,
        "network": None,
        "n_locations": None,
        "units": None,
        "period": time_step if period is None else write_value(period),
        "period_is_stated": period is not None,
        "literal_seeds": True,
    }


def _to_version_3(model: Document, metadata: Document) -> Document:
    """Add the parameters and the state that say how earlier models behave.

    They have one dependence for all weather, and climb g from a random start. They clip
    their tails, and draw a field's noise for the whole grid at once.
    """
    for step in model["steps"] if model["kind"] == "pipeline" else []:
        if isinstance(step["model"], dict):
            _to_version_3(step["model"], metadata)
    if "quantile_levels" in model["parameters"] and model["kind"] != "c3":
        model["parameters"]["tails"] = "clip"
    if model["kind"] == "field shuffle" and model["state"] is not None:
        model["state"] |= {"whole_grid": True, "fading": 1.0}
    if model["kind"] == "shuffle":
        model["parameters"] |= {"init": "random", "objective": "mass"}
    if key := {"vine": "weather", "field shuffle": "steering"}.get(model["kind"]):
        model["parameters"] |= {"follow_weather": True, "predictors": None}
        if model["state"] is not None:
            model["state"][key] = None
    return model


def _to_version_4(model: Document, metadata: Document) -> Document:
    """Give the state the layout of the classes that hold it.

    Earlier models keep their way of drawing, and let any variable be negative. Their resolution of
    0.1 stood for 0.1 mm in any unit of rain.
    """
    kind, parameters, state = model["kind"], model["parameters"], model.get("state")
    for step in model["steps"] if kind == "pipeline" else []:
        if isinstance(step["model"], dict):
            _to_version_4(step["model"], metadata)
    if kind == "field shuffle":
        parameters["sampling"] = "midpoint"
    if parameters.get("resolution") == 0.1:
        parameters["resolution"] = TRACE
    elif isinstance(steps := parameters.get("resolution"), dict) and steps["type"] == "dict":
        steps["items"] = [[name, TRACE if step == 0.1 else step] for name, step in steps["items"]]
    if state is not None:
        if "support" in state:
            _support_of_version_3(state["support"])
        model["state"] = state | _STATES_OF_VERSION_3.get(kind, dict)(state)
    return model


def _support_of_version_3(support: Document) -> None:
    kind = next((key for key in ("grid", "network") if support[key] is not None), "locations")
    support |= {"never_negative": [], "early_draw": True}
    if support[kind] is None:  # the file is damaged, and reading it will say how
        return
    support["places"] = support[kind] | {"kind": kind}
    if kind == "locations":
        support["n_locations"] = math.prod(map(int, support[kind]["shape"]))


def _marginals_of_version_3(state: Document) -> Document:
    if state["n_values"] is None:
        del state["n_values"]
    support = state["support"]
    return {"location_shape": support["places"].get("shape", [support["n_locations"]])}


def _dependence_of_version_3(state: Document) -> Document:
    if (network := state["network"]) is not None:
        dynamics = [each | {"by_distance": each} for each in network["dynamics"]]
        model = network | {"kind": "network", "vine": network, "dynamics": dynamics}
    else:
        vine = {"copula": state["vine"], "discrete": state["climatology"]["kind"] == "histograms"}
        weather = state["weather"] and _weather_of_version_3(state["weather"])
        model = state | {"kind": "area", "vine": vine, "weather": weather}
    own = None
    if state["marginals"] is not None:
        defaults = {"resolution": 0.1, "tails": "clip", "reference": "climatology"}
        parameters = dict.fromkeys(["quantile_levels", "location_dims", "network"]) | defaults
        own = {"kind": "marginals", "parameters": parameters, "state": state["marginals"]}
    return {"model": model, "own_marginals": own and _to_version_4(own, {})}


def _weather_of_version_3(weather: Document) -> Document:
    for link in filter(None, [weather["plain"], weather["informed"]]):
        link["terms"] = [term | {"basis": term} for term in link["terms"]]
    return weather | {"forecast_covariates": weather}


def _shuffle_of_version_3(state: Document) -> Document:
    pool = state["samples"]
    size = state["n_locations"] if pool is None else np.shape(pool["ranks"])[-1]
    return {"pool": pool} | ({} if size is None else {"n_features_in": size})


def _field_of_version_3(state: Document) -> Document:
    for level in state["levels"]:
        level["stencils"] = [each | {"kriging": each["weights"]} for each in level["stencils"]]
    if (links := state["steering"]) is not None:
        weather = _weather_of_version_3(links["weather"])
        links = links | {"covariance": links, "extent": links, "weather": weather}
    persistence = state["persistence"] or {"correlations": None, "time_step": None}
    model = state | {
        "vine": state | {"decay_exponent": state["fading"]},
        "grid_links": links,
        "persistence": persistence["correlations"],
        "time_step": persistence["time_step"],
    }
    return {"model": model}


def _schaake_of_version_3(state: Document) -> Document:
    if state.get("series") is None:
        return {"past": state | {"kind": "fields"}}
    return {"past": state | state["series"] | {"kind": "trajectories"}}


def _c3_of_version_3(state: Document) -> Document:
    standards, support = state["standards"], state["support"]
    if standards["climates"] is None:
        has_stations = len(support["places"].get("shape", ())) == 1
        standards["climates"] = np.empty((support["n_locations"] if has_stations else 1, 0), "f4")
    standards["harmonics"] = np.ones(1 if standards["seasonal"] else 0, "f4")
    parts = {"layout": state, "lead_range": state["lead_hours"], "standardisation": standards}
    return {"model": state | parts, "quantile_levels": state["levels"], "n_iter": state["n_rounds"]}


#: Each returns the entries that a state of version 3 lacks, or holds in another form.
_STATES_OF_VERSION_3: dict[str, Callable[[Document], Document]] = {
    "marginals": _marginals_of_version_3,
    "vine": _dependence_of_version_3,
    "shuffle": _shuffle_of_version_3,
    "field shuffle": _field_of_version_3,
    "schaake shuffle": _schaake_of_version_3,
    "minimum divergence schaake shuffle": _schaake_of_version_3,
    "c3": _c3_of_version_3,
}


#: The first takes version 1 to version 2. Each is also given the header's metadata.
UPGRADES: list[Callable[[Document, Document], Document]] = [
    _to_version_2,
    _to_version_3,
    _to_version_4,
]


def current_version() -> int:
    """Return the version that is written."""
    return len(UPGRADES) + 1


def upgrade(document: Document, version: int, metadata: Document) -> Document:
    """Return the document as the current version would have written it."""
    for step in UPGRADES[version - 1 :]:
        document = step(document, metadata)
    return document
