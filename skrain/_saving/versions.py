"""The format's version, and the way from each earlier version to the next.

Any change to what is written, or to what a field means, makes a new version. Append a function
that rewrites the previous version's document, and add fixtures beside the earlier ones. Only the
newest version is ever read into estimators.
"""

from collections.abc import Callable

from skrain._labels import PERIOD, TRACE, stated_period
from skrain._saving.calibration import upgrade_c3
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
        upgrade_c3(state)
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
    """Earlier models have one dependence for all weather, and climb g from a random start.

    They clip their tails, and draw a field's noise for the whole grid at once.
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
    """Earlier models keep their way of drawing, and let any variable be negative.

    Their resolution of 0.1 stood for 0.1 mm in any unit of rain.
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
    if kind == "vine" and state is not None:
        state = state["marginals"]
    if kind != "shuffle" and state is not None:
        state["support"] |= {"never_negative": [], "early_draw": True}
    return model


#: The first takes version 1 to version 2. Each is also given the header's metadata.
UPGRADES: list[Callable[[Document, Document], Document]] = [
    _to_version_2,
    _to_version_3,
    _to_version_4,
]


def current_version() -> int:
    """The version that is written."""
    return len(UPGRADES) + 1


def upgrade(document: Document, version: int, metadata: Document) -> Document:
    """The document as the current version would have written it."""
    for step in UPGRADES[version - 1 :]:
        document = step(document, metadata)
    return document
