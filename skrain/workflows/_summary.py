"""A stack's labels and values, in a few words."""

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers
from skrain._labels import AS_IS, DAY, HOUR, ISSUED, show_duration
from skrain.io import HOURS_A_YEAR, Stack, describe_places, listed
from skrain.plotting import Overview
from skrain.workflows._pairing import describe_times


def describe(stack: Stack) -> dict[str, str]:
    """What its labels say."""
    facts, times = stack.facts, stack.steps["time"]
    unit = f"{facts.units}, read as {stack.places.attrs.get('units')}" if facts.units else AS_IS
    return {
        "layout": facts.layout,
        "holds": _levels(stack),
        "variable": facts.variable,
        "unit": "mm" if facts.units == "mm" else unit,
        "period": show_duration(stack.period) if stack.period else "not known",
        "times": f"{times.nunique():,}, ending {describe_times(stack)} UTC",
        "runs": _runs(stack.steps),
        "places": _places(stack.places),
    }


def _levels(stack: Stack) -> str:
    if stack.levels is None:
        return "one value for each place and time"
    if stack.kind == "threshold":
        return f"chances of passing {listed(f'{level:g}' for level in stack.levels)} mm"
    return f"{stack.n_levels:,} {stack.kind}s: {listed(stack.levels)}"


def _runs(steps: pd.DataFrame) -> str:
    if steps["lead_time"].hasnans:
        return "none"
    leads = " to ".join(dict.fromkeys(map(show_duration, steps["lead_time"].agg(["min", "max"]))))
    if steps[ISSUED].hasnans:
        return f"not told apart; lead times of {leads}"
    issued = dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in steps[ISSUED].agg(["min", "max"]))
    return f"{steps[ISSUED].nunique():,}, issued {' to '.join(issued)}; lead times of {leads}"


def _places(places: xr.DataArray) -> str:
    parts = [describe_places(places)]
    if places.ndim == 1:
        parts[0] += f": {listed(places.get_index('station'), 4)}"
    for name, coord in places.coords.items():
        if "grid_mapping_name" in coord.attrs:
            parts.insert(1, coord.attrs["grid_mapping_name"].replace("_", " "))
        elif coord.ndim and coord.dtype.kind in "fiu" and name != "station":
            parts.append(f"{name} {float(coord.min()):.7g} to {float(coord.max()):.7g}")
    return "; ".join(parts)


class Tally:
    """What the values add up to, block by block. A quantile forecast counts by its median."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.n_missing = stack, 0
        self.step_means, self.step_peaks = np.full((2, len(stack)), np.nan)
        self.totals = np.zeros(stack.places.shape)
        self.counts = np.zeros(stack.places.shape, np.int32)
        self.largest, self.where = -np.inf, ""

    def add(self, rows: Integers, values: Floats) -> None:
        self.n_missing += int(np.isnan(values).sum())
        peaks = np.fmax.reduce(values.reshape(len(rows), -1), axis=1)
        self.step_peaks[rows] = peaks
        if np.fmax.reduce(peaks) > self.largest:
            row = np.nanargmax(peaks)
            *place, _ = np.unravel_index(np.nanargmax(values[row]), values.shape[1:])
            self.largest, self.where = peaks[row], self.stack.name_value(rows[row], place)
        if self.stack.kind in ("quantile", "threshold"):
            values = values[..., [self._level]]
        known = ~np.isnan(values)
        sums, counts = values.sum(axis=-1, where=known, dtype=float), known.sum(axis=-1)
        self.totals += sums.sum(axis=0)
        self.counts += counts.sum(axis=0)
        self.step_means[rows] = _ratio(
            *(a.reshape(len(rows), -1).sum(axis=1) for a in (sums, counts))
        )

    @property
    def _level(self) -> int:
        assert self.stack.levels is not None
        wanted = 0.5 if self.stack.kind == "quantile" else 0
        return int(np.abs(self.stack.levels.to_numpy() - wanted).argmin())

    def describe(self) -> dict[str, str]:
        stack = self.stack
        gaps = f"{self.n_missing:,} of {len(stack) * stack.step_size:,} values"
        if (spacing := stack.timing.spacing) is not None and not stack.timing.has_several_leads:
            times = stack.steps["time"]
            absent = (times.max() - times.min()) // spacing + 1 - times.nunique()
            gaps += f", and {absent:,} whole step(s)" if absent > 0 else ""
        found = {"gaps": gaps}
        if not self.counts.any():
            return found
        mean, in_mm = self.totals.sum() / self.counts.sum(), self._unit == "mm"
        found["largest"] = f"{self.largest:.4g}{' mm' * in_mm} at {self.where}"
        if in_mm and stack.period is not None:
            span = stack.steps["time"].nunique() * stack.period
            length = f"{span / DAY:,.0f} days" if span > 3 * DAY else show_duration(span)
            whose = "medians'" if stack.kind == "quantile" else "places'"
            found["yearly total"] = (
                f"{mean * HOURS_A_YEAR / (stack.period / HOUR):,.0f} mm, at the {whose} mean of "
                f"{mean:.3g} mm a step over {length}"
            )
        return found

    @property
    def _unit(self) -> str:
        return (
            "chance" if self.stack.kind == "threshold" else self.stack.places.attrs.get("units", "")
        )

    def overview(self) -> Overview:
        steps = self.stack.steps[["time", "lead_time"]]
        steps = steps.assign(mean=self.step_means, largest=self.step_peaks)
        places = self.stack.places.copy(data=_ratio(self.totals, self.counts))
        return Overview(steps, places, self._unit, self.stack.period)


def _ratio(sums: Floats, counts: Integers) -> Floats:
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
