"""Handle further variables beside the rain, such as temperature: their resolutions and names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from skrain._core import check_number
from skrain._labels import plain
from skrain.io import FileError, Stack, listed, sounds_like_rain, warn

Resolution: TypeAlias = float | str | Sequence[float | str] | Mapping[str, float | None] | None
RAIN_RESOLUTION = 0.1


def read_resolution(given: Resolution) -> dict[str | None, float | None]:
    """Return the option ``resolution`` as a step for each name. A bare number has the name None."""
    if isinstance(given, Mapping):
        given = [f"{name}={step}" for name, step in given.items()]
    steps: dict[str | None, float | None] = {}
    for each in given if isinstance(given, list | tuple) else [given]:
        name, step = None, each
        if isinstance(each, str):
            name, _, text = each.rpartition("=")
            try:
                step = None if name and text.casefold() == "none" else float(text)
            except ValueError:
                raise ValueError(
                    f"`resolution` must be a number or NAME=STEP; got {each!r}."
                ) from None
        if step is not None or not name:
            step = check_number(step, "`resolution`", positive=True)
        steps[name or None] = step
    return steps


def resolutions_of(
    stack: Stack, steps: Mapping[str | None, float | None], asked: Sequence[str]
) -> dict[str, float | None]:
    """Return the resolution of each of a stack's variables, with the rain first.

    ``steps`` comes from :func:`read_resolution`. A step is the rain's if it has no name, a usual
    name for rain, or the first of the names that were ``asked`` for with the option ``variable``.
    """
    rain, further = str(stack.places.name), {plain(name): name for name in stack.further}
    found: dict[str, float | None] = {rain: RAIN_RESOLUTION, **dict.fromkeys(stack.further)}
    for name, step in steps.items():
        if plain(name) in further and name is not None:
            found[further[plain(name)]] = step
        elif name is None or sounds_like_rain(name) or [*map(plain, asked[:1])] == [plain(name)]:
            found[rain] = step
        else:
            raise FileError(
                stack.source,
                f"is read as {listed(found)}, so `resolution={name}={step}` has no use. Name each "
                "variable with `variable=NAME`.",
            )
    return found


def match_variables(stack: Stack, wanted: Sequence[str], whose: str) -> dict[str, str]:
    """Map the names of a stack's further variables to the names that ``whose`` has for them.

    Variables are matched by name. If equally many are left on both sides, those are matched by
    their order, with a warning.
    """
    by_name = {plain(name): name for name in wanted}
    matched = {own: by_name[plain(own)] for own in stack.further if plain(own) in by_name}
    own_rest = [name for name in stack.further if name not in matched]
    rest = [name for name in wanted if name not in matched.values()]
    if len(own_rest) == len(rest):
        for own, name in zip(own_rest, rest, strict=True):
            warn(stack.source, f"its {own} is taken to be the {name} of {whose}.")
            matched[own] = name
    elif own_rest and (matched or rest):
        raise FileError(
            stack.source,
            f"has {listed(stack.further)} beside the rain, but {whose} has {listed(wanted)}.",
        )
    elif own_rest:
        warn(stack.source, f"its {listed(own_rest)} is left out, since {whose} has rain alone.")
    return {own: matched[own] for own in stack.further if own in matched}


def with_model_variables(forecast: Stack, fitted: Sequence[str], model_name: str) -> Stack:
    """Keep only the rain for a model of rain alone, and warn of variables that either side lacks.

    ``fitted`` holds the names of the model's variables, with the rain first.
    """
    if forecast.further and len(fitted) < 2:
        match_variables(forecast, [], model_name)  # for its warning
        return forecast.rain()
    if len(forecast.further) < len(fitted) - 1:
        warn(
            forecast.source,
            f"is read as {listed(['rain', *forecast.further])}, though {model_name} knows "
            f"{listed(fitted)}. If it has those too, name each with `variable=NAME`.",
        )
    return forecast


def named_like_record(forecast: Stack, observed: Stack) -> Stack:
    """Give the further variables of past forecasts the names that they have in the record.

    Only the rain is kept if no variable matches, or if one has another unit than in the record.
    """
    names = match_variables(forecast, list(observed.further), observed.source)
    for own, name in names.items():
        units = forecast.further[own], observed.further[name]
        if all(units) and len(set(map(_unit_letter, units))) > 1:
            warn(
                forecast.source,
                f"has {own} in {units[0]} and {observed.source} in {units[1]}, so only its rain "
                "is used.",
            )
            return forecast.rain()
    if not names:
        return forecast.rain()
    return replace(forecast, further={names[own]: unit for own, unit in forecast.further.items()})


def _unit_letter(unit: str) -> str:
    """Return one spelling for a unit of temperature: "c" for °C, degC and degrees_Celsius."""
    return re.sub(r"^deg(rees?)?|elsius$|elvin$|ahrenheit$", "", plain(unit))
