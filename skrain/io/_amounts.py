"""Convert the numbers in a file to millimetres or probabilities, with NaN for no data."""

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
#: How far below zero, in mm, packing may leave a dry cell.
PACKING_NOISE = 0.01
#: The largest amount that is accepted, in mm, and smaller numbers that are usually codes for no
#: data.
MAX_RAIN, USUAL_CODES = 5000.0, (999.0, 999.9, 999.99)
_CODES_IN_INCHES: tuple[float, ...] = (99.0, 99.9, 99.99)
_CODES_OF_INTEGERS: tuple[float, ...] = (9999, 32767, 65535)
_STANDARD_NAME = "lwe_thickness_of_precipitation_amount"


def to_millimetres(stack: Stack, options: Options) -> Stack:
    """Return one file's stack with values in mm or mm/h, which are checked whenever they are read.

    For exceedance probabilities it is the thresholds that are converted.
    """
    options = replace(options, missing_value=options.missing_value + stack.metadata.no_data)
    if options.units == AS_IS:
        return with_codes_masked(stack, options)
    unit_text, unit = _find_unit(stack, options)
    stack = stack.with_metadata(units=unit_text)
    if stack.period is None and any(map(names_period, (unit_text, options.units or ""))):
        stack = replace(stack, period=unit.per)
    factor = unit.over(HOUR)
    stack = stack.with_attrs(units="mm" if unit.per is None else RATE, standard_name=_STANDARD_NAME)
    if stack.kind == "threshold":
        return _to_probabilities(_with_scaled_levels(stack, factor), options)

    codes = _CODES_OF_INTEGERS + (_CODES_IN_INCHES if unit.millimetres == 25.4 else ())
    # The KNMI counts in tenths, and has its own codes.
    codes += () if stack.metadata.traces else USUAL_CODES

    def convert(values: Floats, rows: Integers, cells: Cells) -> Floats:
        values = _mask_codes(values, options)
        for code in stack.metadata.traces:
            values[values == code] = 0
        if np.fmin.reduce(values, axis=None) < 0:
            negative = values <= -PACKING_NOISE / factor
            if options.negative is None and negative.any():
                raise _bad_value_error(stack, values, negative, rows, cells)
            if options.negative == "missing":
                values[negative] = np.nan
            np.maximum(values, 0, out=values)
        if np.fmax.reduce(values, axis=None) >= min(*codes, MAX_RAIN / factor) * 0.999:
            coded = np.isin(values, np.array(codes, values.dtype))
            if (huge := coded | (values > MAX_RAIN / factor)).any():
                raise _bad_value_error(stack, values, huge, rows, cells)
        return values if factor == 1 else np.multiply(values, factor, out=values)

    return _with_conversion(stack, convert)


def with_codes_masked(stack: Stack, options: Options) -> Stack:
    """Return the stack with NaN in place of the codes in ``options.missing_value``."""
    return _with_conversion(stack, lambda values, *_: _mask_codes(values, options))


def holds_rates(stack: Stack) -> bool:
    """Return whether a stack from :func:`to_millimetres` is still in mm/h."""
    return stack.places.attrs.get("units") == RATE


def rates_to_amounts(stack: Stack) -> Stack:
    """Convert rates to amounts, taking each rate as the mean over its step.

    A step that does not state its start lasts for the stack's period.
    """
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
    stack = stack.with_attrs(units="mm").with_assumption("Each rate is the mean of its step.")
    if stack.kind == "threshold":
        return _with_scaled_levels(stack, hours[0])
    hours = hours.reshape(-1, *[1] * stack.places.ndim, 1)
    return _with_conversion(
        stack, lambda values, rows, _: np.multiply(values, hours[rows], out=values)
    )


def _find_unit(stack: Stack, options: Options) -> tuple[str, Unit]:
    """Return the unit, as text and parsed.

    A unit stated in the file comes first, then the ``units`` option, then the provider's usual
    unit.
    """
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
    for unit_text in (stated, options.units or "", stack.metadata.units):
        if unit := parse_unit(unit_text):
            return unit_text, unit
    warn(stack.source, "names no unit, and is taken to be in mm. Otherwise set `units=UNIT`.")
    return "mm", Unit(1.0, None)


def _to_probabilities(stack: Stack, options: Options) -> Stack:
    """Scale exceedance probabilities to the range from 0 to 1.

    If the file does not say whether they are percentages, all of it is read to find out, since a
    dry part would not show it.
    """
    places = stack.places.copy(deep=False)
    scale, below = places.attrs.pop("certainty", None), places.attrs.pop("below", False)
    if scale is None:
        blocks = (_mask_codes(stack.read(rows), options) for rows in stack.blocks())
        scale = 100 if any((block > 1.001).any() for block in blocks) else 1

    def convert(values: Floats, rows: Integers, cells: Cells) -> Floats:
        values = _mask_codes(values, options)
        if (outside := (values < -0.001 * scale) | (values > 1.001 * scale)).any():
            raise _bad_value_error(stack, values, outside, rows, cells)
        values = np.clip(values / scale, 0, 1)
        return 1 - values if below else values

    return _with_conversion(replace(stack, places=places), convert)


def _with_conversion(stack: Stack, change: Callable[[Floats, Integers, Cells], Floats]) -> Stack:
    return replace(stack, reader=lambda rows, cells: change(stack.reader(rows, cells), rows, cells))


def _with_scaled_levels(stack: Stack, factor: float) -> Stack:
    assert stack.levels is not None
    # Six digits are what single precision keeps of 0.1 mm/h in m/s.
    scaled = [float(f"{level * factor:.6g}") for level in stack.levels]
    return replace(stack, levels=pd.Index(scaled, name=stack.kind))


def _mask_codes(values: Floats, options: Options) -> Floats:
    for code in options.missing_value:
        values[np.isclose(values, code, rtol=5e-6, atol=0)] = np.nan
    return values


def _bad_value_error(
    stack: Stack, values: Floats, bad: Booleans, rows: Integers, cells: Cells
) -> FileError:
    """Return the error for the first bad value, with its time, its place and the remedy."""
    row, *place, level = np.unravel_index(bad.argmax(), bad.shape)
    value = values[row, *place, level]
    where = stack.describe_value(rows[row], [own[at] for own, at in zip(cells, place, strict=True)])
    what = "no probability" if stack.kind == "threshold" else "no likely amount of rain"
    remedy = f"If it marks missing data, set `missing_value={value:g}`"
    if value < 0 and stack.kind != "threshold":
        remedy += "; or read all negative amounts with `negative='zero'` or `negative='missing'`"
    return FileError(stack.source, f"holds {value:g} at {where}, which is {what}. {remedy}.")
