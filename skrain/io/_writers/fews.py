"""Write time series in the XML of Delft-FEWS's Published Interface (PI)."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, xml_text
from skrain._labels import ISSUED, case_dims, read_timing
from skrain.io._blocks import Blocks, collect
from skrain.io._positions import position_factor
from skrain.io._variables import rain_of, split_variables

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" version="1.9">\n'
    "  <timeZone>0.0</timeZone>\n"
)
#: The tag of each coordinate, in the order that the schema requires.
_POSITIONS = {"latitude": "lat", "longitude": "lon", "x": "x", "y": "y", "height": "z"}
#: A carriage return is escaped, since a parser would turn a bare one into a line feed.
_ENTITIES = {"\r": "&#13;"}


def write_fews(path: Path, members: xr.DataArray, blocks: Blocks) -> None:
    """Write one series for each variable, run, place and member.

    A series needs all of its steps, so the blocks are collected first.
    """
    rain = rain_of(members)
    cases, timing = case_dims(rain, None), read_timing(rain)
    places = [dim for dim in rain.dims if dim not in (*cases, "member")]
    if len(places) != 1 or not timing.has_dates:
        raise ValueError(
            f"PI-XML holds series with dates, of stations or areas; got the dims {rain.dims}. "
            "Write .nc or .zarr instead."
        )
    timing.warn_if_unsettled("members", as_run=False)
    runs = _split_runs(timing.by_valid_time().labels if timing.has_several_leads else timing.labels)
    period = timing.stated_period or timing.period or timing.spacing
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_OPENING)
        for position, (name, each) in enumerate(split_variables(collect(members, blocks)).items()):
            values = each.transpose(*places, "member", *cases).to_numpy()
            values = values.reshape(*values.shape[:2], -1)
            kind = "instantaneous" if position else "accumulative"
            for run in runs:
                events = [f"    <event {_date_attributes(time)} value=" for time in run["time"]]
                times = _time_elements(run, period)
                for place, of_place in enumerate(values[..., run.index]):
                    site = each.isel({places[0]: place})
                    opening = _elements(
                        type=kind,
                        locationId=each.get_index(places[0])[place],
                        parameterId=name,
                        ensembleId="skrain",
                    )
                    closing = times + _elements(missVal="NaN", **_site_elements(site))
                    for member, series in zip(
                        _member_indices(each), _as_text(of_place), strict=True
                    ):
                        header = opening + _elements(ensembleMemberIndex=member) + closing
                        lines = [
                            f'{e}"{value}"/>\n' for e, value in zip(events, series, strict=True)
                        ]
                        file.write(f"  <series>\n    <header>\n{header}    </header>\n")
                        file.write(f"{''.join(lines)}  </series>\n")
        file.write("</TimeSeries>\n")


def _split_runs(labels: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the labels of each run's steps, in order of time."""
    labels = labels.filter(["time", ISSUED])
    if labels.duplicated().any():
        raise ValueError("PI-XML holds each time of a run once, but these members repeat some.")
    labels = labels.sort_values("time")
    return [run for _, run in labels.groupby(ISSUED)] if ISSUED in labels else [labels]


def _time_elements(run: pd.DataFrame, period: pd.Timedelta | None) -> str:
    times = run["time"]
    step = 'unit="nonequidistant"'
    if period is not None and not ((times - times.iloc[0]) % period).any():
        step = f'unit="second" multiplier="{round(period.total_seconds())}"'
    lines = [
        f"timeStep {step}",
        f"startDate {_date_attributes(times.iloc[0])}",
        f"endDate {_date_attributes(times.iloc[-1])}",
    ]
    if ISSUED in run:
        lines.append(f"forecastDate {_date_attributes(run[ISSUED].iloc[0])}")
    return "".join(f"      <{line}/>\n" for line in lines)


def _site_elements(site: xr.DataArray) -> dict[str, Any]:
    """Return the tags and values of a site's position and unit, as far as they are known."""
    about: dict[str, Any] = {}
    for name, tag in _POSITIONS.items():
        if name in site.coords and site[name].ndim == 0 and np.isfinite(site[name].item()):
            about[tag] = site[name].item() * position_factor(
                name, str(site[name].attrs.get("units", ""))
            )
    return about | ({"units": site.attrs["units"]} if "units" in site.attrs else {})


def _member_indices(members: xr.DataArray) -> Iterable[int]:
    """Return the members' labels if they are whole numbers from 0, as PI needs, or else count."""
    labels = members["member"].to_numpy()
    if labels.dtype.kind in "iu" and labels.min() >= 0:
        return labels.tolist()
    return range(len(labels))


def _as_text(values: Floats) -> list[list[str]]:
    """Format values with the fewest digits that their precision needs, and at most 12 decimals."""
    if values.dtype != np.float32:
        values = values.astype(float).round(12)
    return np.where(np.isfinite(values), values.astype(str), "NaN").tolist()


def _date_attributes(time: pd.Timestamp) -> str:
    return f'date="{time:%Y-%m-%d}" time="{time:%H:%M:%S}"'


def _elements(**texts: Any) -> str:
    safe = {tag: escape(xml_text(text), _ENTITIES) for tag, text in texts.items()}
    return "".join(f"      <{tag}>{text}</{tag}>\n" for tag, text in safe.items())
