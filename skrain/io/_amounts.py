"""From the numbers in a file to millimetres or probabilities, with NaN for no data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from skrain._core import Booleans, Floats, Integers
from skrain._labels import AS_IS, HOUR, NO_UNIT, Unit, names_period, parse_unit
from skrain.io._errors import FileError, warn
from skrain.io._options import Options
from skrain.io._stack import Cells, Stack

RATE = "mm h-1"
#: In mm. Packing leaves dry cells a little below zero.
NOISE = 0.01
#: No amount is so large, and these smaller ones are codes far more often than rain.
MAX_RAIN, USUAL_CODES = 5000.0, (999.0, 999.9, 999.99)
_CODES_IN_INCHES: tuple[float, ...] = (99.0, 99.9, 99.99)
_CODES_OF_INTEGERS: tuple[float, ...] = (9999, 32767, 65535)
_STANDARD_NAME = "lwe_thickness_of_precipitation_amount"


def screened(stack: Stack, options: Options) -> Stack:
    """One file's values in mm or mm/h, which are checked whenever they are read.

    The ``units`` of exceedance probabilities are those of their thresholds.
    """
    options = replace(options, missing_value=options.missing_value + stack.metadata.no_data)
    if options.units == AS_IS:
        return _mapped(stack, lambda values, *_: _blank_codes(values, options))
    spelt, unit = _find_unit(stack, options)
    stack = stack.stating(units=spelt)
    if stack.period is None and any(map(names_period, (spelt, options.units or ""))):
        stack = replace(stack, period=unit.per)
    factor = unit.over(HOUR)
    stack = stack.described(units="mm" if unit.per is None else RATE, standard_name=_STANDARD_NAME)
    if stack.kind == "threshold":
        return _probabilities(_with_scaled_levels(stack, factor), options)

    codes = _CODES_OF_INTEGERS + (_CODES_IN_INCHES if unit.millimetres == 25.4 else ())
    # The KNMI counts in tenths, and has its own codes.
    codes += () if stack.metadata.traces else USUAL_CODES

    def convert(values: Floats, rows: Integers, cells: Cells) -> Floats:
        values = _blank_codes(values, options)
        for code in stack.metadata.traces:
            values[values == code] = 0
        if np.fmin.reduce(values, axis=None) < 0:
            negative = values <= -NOISE / factor
            if options.negative is None and negative.any():
                raise _suspect(stack, values, negative, rows, cells)
            if options.negative == "missing":
                values[negative] = np.nan
            np.maximum(values, 0, out=values)
        if np.fmax.reduce(values, axis=None) >= min(*codes, MAX_RAIN / factor) * 0.999:
            coded = np.isin(values, np.array(codes, values.dtype))
            if (huge := coded | (values > MAX_RAIN / factor)).any():
                raise _suspect(stack, values, huge, rows, cells)
        return values if factor == 1 else np.multiply(values, factor, out=values)

    return _mapped(stack, convert)


def holds_rates(stack: Stack) -> bool:
    """Whether a screened stack is still in mm/h."""
    return stack.places.attrs.get("units") == RATE


def accumulated(stack: Stack) -> Stack:
    """Rates as amounts over each step, or else the period. A rate is the mean of its step."""
    if not holds_rates(stack):
        return stack
    lengths = stack.steps["time"] - stack.steps["start"]
    if lengths.hasnans and stack.period is None:
        warn(
            stack.source,
            "holds rates, and does not show how long a step is. It is taken to be an hour; "
            "otherwise set `period=DURATION`.",
        )
        stack = replace(stack, period=HOUR)
    hours = (lengths.fillna(stack.period) / HOUR).to_numpy(stack.places.dtype)
    if stack.metadata.instants and hours.max() >= 1:
        warn(
            stack.source,
            "holds the rates of instants, each of which is taken to last for its whole step. If it "
            "also has amounts, choose those with `variable=NAME`.",
        )
    stack = stack.described(units="mm").assuming("Each rate is the mean of its step.")
    if stack.kind == "threshold":
        return _with_scaled_levels(stack, hours[0])
    hours = hours.reshape(-1, *[1] * stack.places.ndim, 1)
    return _mapped(stack, lambda values, rows, _: np.multiply(values, hours[rows], out=values))


def _find_unit(stack: Stack, options: Options) -> tuple[str, Unit]:
    """As the file states it, else as it is given, else as the layout implies."""
    stated = str(stack.places.attrs.get("units", "")).strip()
    own, given = parse_unit(stated), parse_unit(options.units or "")
    if own and given and own != given:
        warn(stack.source, f"states the unit {stated!r}, so `units={options.units!r}` is not used.")
    if not (own or given) and stated.casefold() not in NO_UNIT:
        raise FileError(
            stack.source,
            f"is in {stated!r}, which is not a unit of rain. Choose another variable with "
            "`variable=NAME`, or give the unit with `units='mm'`.",
        )
    for spelt in (stated, options.units or "", stack.metadata.units):
        if unit := parse_unit(spelt):
            return spelt, unit
    warn(stack.source, "names no unit, and is taken to be in mm. Otherwise set `units=UNIT`.")
    return "mm", Unit(1.0, None)


def _probabilities(stack: Stack, options: Options) -> Stack:
    """As shares of 1. The whole file tells percentages, since a dry part of it would not."""
    attrs = dict(stack.places.attrs)
    scale, below = attrs.pop("certainty", None), attrs.pop("below", False)
    if scale is None:
        blocks = (_blank_codes(stack.read(rows), options) for rows in stack.blocks())
        scale = 100 if any((block > 1.001).any() for block in blocks) else 1

    def convert(values: Floats, rows: Integers, cells: Cells) -> Floats:
        values = _blank_codes(values, options)
        if (outside := (values < -0.001 * scale) | (values > 1.001 * scale)).any():
            raise _suspect(stack, values, outside, rows, cells)
        values = np.clip(values / scale, 0, 1)
        return 1 - values if below else values

    places = stack.places.copy(deep=False)
    places.attrs = attrs
    return _mapped(replace(stack, places=places), convert)


def _mapped(stack: Stack, change: Callable[[Floats, Integers, Cells], Floats]) -> Stack:
    return replace(stack, reader=lambda rows, cells: change(stack.reader(rows, cells), rows, cells))


def _with_scaled_levels(stack: Stack, factor: float) -> Stack:
    assert stack.levels is not None
    # Six digits are what single precision keeps of 0.1 mm/h in m/s.
    scaled = [float(f"{level * factor:.6g}") for level in stack.levels]
    return replace(stack, levels=pd.Index(scaled, name=stack.kind))


def _blank_codes(values: Floats, options: Options) -> Floats:
    for code in options.missing_value:
        values[np.isclose(values, code, rtol=5e-6, atol=0)] = np.nan
    return values


def _suspect(
    stack: Stack, values: Floats, bad: Booleans, rows: Integers, cells: Cells
) -> FileError:
    row, *place, level = np.unravel_index(bad.argmax(), bad.shape)
    value = values[row, *place, level]
    where = stack.describe_value(rows[row], [own[at] for own, at in zip(cells, place, strict=True)])
    what = "no probability" if stack.kind == "threshold" else "no likely amount of rain"
    remedy = f"If it marks missing data, set `missing_value={value:g}`"
    if value < 0 and stack.kind != "threshold":
        remedy += "; or read all negative amounts with `negative='zero'` or `negative='missing'`"
    return FileError(stack.source, f"holds {value:g} at {where}, which is {what}. {remedy}.")
