"""Show what is understood of a file, so that a misread is caught before it is used."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers, check_choice, progress_bar, replacing
from skrain._labels import AS_IS, DAY, HOUR, ISSUED, show_duration
from skrain.io import (
    HOURS_A_YEAR,
    FileError,
    OtherContent,
    PathLike,
    Paths,
    Stack,
    collecting_warnings,
    describe_places,
    listed,
    open_stack,
)
from skrain.plotting import Overview, draw_overviews
from skrain.workflows._messages import describe_span
from skrain.workflows._options import options_for


@dataclass(frozen=True)
class Inspection:
    """The findings of :func:`inspect`. Printing them gives the text of ``skrain inspect``.

    Attributes
    ----------
    source : str
        The file, or a description of several.
    found : dict of str to str
        The findings in words, under the keys ``layout``, ``holds``, ``variable``, ``unit``,
        ``period``, ``times``, ``runs``, ``places``, ``gaps``, ``largest`` and ``yearly total``.
    warnings : list of str
        The warnings that reading the file gives.
    assumptions : list of str
        The defaults that are taken without a warning.
    """

    source: str
    found: dict[str, str]
    warnings: list[str]
    assumptions: list[str]
    _overview: Overview = field(repr=False)

    def __str__(self) -> str:
        lines = [*self.found.items(), *(("assumed", text) for text in self.assumptions)]
        lines += [("warning", text) for text in self.warnings]
        return "\n".join([self.source, *(f"  {key.capitalize():<14}{text}" for key, text in lines)])


def inspect(
    paths: Paths,
    *,
    content: str = "auto",
    deaccumulate: bool = False,
    verbose: bool | None = False,
    **reading: Any,
) -> Inspection:
    r"""Read all of a file or a series of files, and say what was understood.

    Parameters
    ----------
    paths : path-like or sequence of them
        Files, folders or patterns. Together they are one series.
    content : {"auto", "observed", "forecast"}, default="auto"
        What to read them as. By default a forecast, if they hold one.
    deaccumulate : bool, default=False
        Whether to turn running totals into amounts for each step.
    verbose : bool or None, default=False
        Whether to show a progress bar. ``None`` shows it on a terminal and in a notebook.
    **reading
        The other keywords of :func:`skrain.io.read_observed`.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gauge.csv")
    ...     _ = path.write_text("time,rain (in)\n2020-05-01 01:00,0.1\n2020-05-01 02:00,0\n")
    ...     inspect(path).found["largest"]
    '2.54 mm at 2020-05-01 01:00, station gauge'
    """
    check_choice(content, "`content`", ("auto", "observed", "forecast"))
    stack, remarks = _open(paths, content, reading, deaccumulate)
    tally = _Tally(stack)
    with progress_bar("Reading", len(stack), verbose=verbose) as advance:
        for rows in stack.blocks():
            tally.add(rows, stack.read(rows))
            advance(len(rows))
    found = _describe_labels(stack) | tally.describe()
    return Inspection(stack.source, found, remarks, list(stack.metadata.assumed), tally.overview())


def _open(
    paths: Paths, content: str, reading: dict[str, Any], deaccumulate: bool
) -> tuple[Stack, list[str]]:
    """Open the files' rain as the content that fits, and return it with the reader's warnings."""

    def opened(kind: Any) -> tuple[Stack, list[str]]:
        with collecting_warnings() as remarks:
            options = options_for(kind, reading, deaccumulate=deaccumulate)
            return open_stack(paths, kind, options).rain(), list(remarks)

    if content != "auto":
        return opened(content)
    try:
        stack, remarks = opened("forecast")
    except FileError as as_forecast:
        try:
            return opened("observed")
        except OtherContent:
            raise as_forecast from None
    # A reanalysis may call its one field member 0.
    return opened("observed") if (stack.kind, stack.n_levels) == ("member", 1) else (stack, remarks)


def plot_inspections(inspections: Sequence[Inspection], path: PathLike) -> None:
    """Write one picture with a row for each inspection, in the format that the extension says."""
    figure = draw_overviews({each.source: each._overview for each in inspections})
    with replacing(Path(path)) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=110)


def _describe_labels(stack: Stack) -> dict[str, str]:
    """Return the findings that need no values to be read."""
    metadata, times = stack.metadata, stack.steps["time"]
    unit = (
        f"{metadata.units}, read as {stack.places.attrs.get('units')}" if metadata.units else AS_IS
    )
    return {
        "layout": metadata.layout,
        "holds": _describe_levels(stack),
        "variable": metadata.variable,
        "unit": "mm" if metadata.units == "mm" else unit,
        "period": show_duration(stack.period) if stack.period else "not known",
        "times": f"{times.nunique():,}, ending {describe_span(times)} UTC",
        "runs": _describe_runs(stack.steps),
        "places": _describe_extent(stack.places),
    }


def _describe_levels(stack: Stack) -> str:
    if stack.levels is None:
        return "one value for each place and time"
    if stack.kind == "threshold":
        return f"chances of passing {listed(f'{level:g}' for level in stack.levels)} mm"
    return f"{stack.n_levels:,} {stack.kind}s: {listed(stack.levels)}"


def _describe_runs(steps: pd.DataFrame) -> str:
    if steps["lead_time"].hasnans:
        return "none"
    leads = " to ".join(dict.fromkeys(map(show_duration, steps["lead_time"].agg(["min", "max"]))))
    if (issued := steps[ISSUED]).hasnans:
        return f"not told apart; lead times of {leads}"
    return f"{issued.nunique():,}, issued {describe_span(issued)}; lead times of {leads}"


def _describe_extent(places: xr.DataArray) -> str:
    """Return the number of places, their projection, and the range of each coordinate."""
    parts = [describe_places(places)]
    if places.ndim == 1:
        parts[0] += f": {listed(places.get_index('station'), 4)}"
    for name, coord in places.coords.items():
        if "grid_mapping_name" in coord.attrs:
            parts.insert(1, coord.attrs["grid_mapping_name"].replace("_", " "))
        elif coord.ndim and coord.dtype.kind in "fiu" and name != "station":
            parts.append(f"{name} {float(coord.min()):.7g} to {float(coord.max()):.7g}")
    return "; ".join(parts)


class _Tally:
    """The sums, maxima and gaps of a stack's values, gathered block by block.

    The means of a quantile forecast are those of its median, and the means of exceedance
    probabilities are those of the threshold nearest to 0.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack, self.n_missing = stack, 0
        self.unit = "chance" if stack.kind == "threshold" else stack.places.attrs.get("units", "")
        self.step_means, self.step_peaks = np.full((2, len(stack)), np.nan)
        self.totals = np.zeros(stack.places.shape)
        self.counts = np.zeros(stack.places.shape, np.int32)
        self.largest, self.where = -np.inf, ""

    def add(self, rows: Integers, values: Floats) -> None:
        """Take in the values of some steps, of shape (n_rows, *places, n_levels)."""
        self.n_missing += int(np.isnan(values).sum())
        self.step_peaks[rows] = peaks = np.fmax.reduce(values.reshape(len(rows), -1), axis=1)
        if np.fmax.reduce(peaks) > self.largest:
            row = np.nanargmax(peaks)
            *place, _ = np.unravel_index(np.nanargmax(values[row]), values.shape[1:])
            self.largest, self.where = peaks[row], self.stack.describe_value(rows[row], place)
        if self.stack.kind in ("quantile", "threshold"):
            wanted = 0.5 if self.stack.kind == "quantile" else 0
            values = values[..., [np.abs(np.asarray(self.stack.levels) - wanted).argmin()]]
        known = ~np.isnan(values)
        sums, counts = values.sum(axis=-1, where=known, dtype=float), known.sum(axis=-1)
        self.totals += sums.sum(axis=0)
        self.counts += counts.sum(axis=0)
        places = tuple(range(1, sums.ndim))
        self.step_means[rows] = _mean(sums.sum(axis=places), counts.sum(axis=places))

    def describe(self) -> dict[str, str]:
        """Return the findings on gaps, the largest value and the yearly total."""
        stack, times = self.stack, self.stack.steps["time"]
        found = {"gaps": f"{self.n_missing:,} of {len(stack) * stack.step_size:,} values"}
        if (spacing := stack.timing.spacing) is not None and not stack.timing.has_several_leads:
            absent = (times.max() - times.min()) // spacing + 1 - times.nunique()
            found["gaps"] += f", and {absent:,} whole step(s)" if absent > 0 else ""
        if not self.counts.any():
            return found
        mean, in_mm = self.totals.sum() / self.counts.sum(), self.unit == "mm"
        found["largest"] = f"{self.largest:.4g}{' mm' if in_mm else ''} at {self.where}"
        if in_mm and stack.period is not None:
            span = times.nunique() * stack.period
            length = f"{span / DAY:,.0f} days" if span > 3 * DAY else show_duration(span)
            whose = "medians'" if stack.kind == "quantile" else "places'"
            found["yearly total"] = (
                f"{mean * HOURS_A_YEAR / (stack.period / HOUR):,.0f} mm, at the {whose} mean of "
                f"{mean:.3g} mm a step over {length}"
            )
        return found

    def overview(self) -> Overview:
        """Return the mean and the maximum of each step, and the mean of each place."""
        steps = self.stack.steps[["time", "lead_time"]]
        steps = steps.assign(mean=self.step_means, largest=self.step_peaks)
        places = self.stack.places.copy(data=_mean(self.totals, self.counts))
        return Overview(steps, places, self.unit, self.stack.period)


def _mean(sums: Floats, counts: Integers) -> Floats:
    """Divide sums by their counts, with NaN where nothing was counted."""
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
