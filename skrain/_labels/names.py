"""Recognise dims, coordinates, columns and station ids under the many names that data give them.

A role is what a label holds, whatever it is called: ``fcdate`` and ``reftime`` both have the role
``forecast_reference_time``.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from skrain._core import Data, Integers

#: The CF name of the coordinate that says when a forecast was issued.
ISSUED = "forecast_reference_time"
#: The coordinate in which GRIB readers put the valid time. Their ``time`` is then the run's start.
VALID = "valid_time"
#: The attribute that says over how long a period each value is accumulated.
PERIOD = "accumulation_period"
#: The dim that holds several variables, such as rain and temperature.
VARIABLE = "variable"
#: The attribute, and its value, that mark members whose successive steps were drawn independently.
ARRANGED, APART = "steps_arranged", "apart"
#: The roles of the labels that tell cases apart.
TIME_ROLES = ("time", "lead_time", "case", VALID, ISSUED)
#: The role that each CF ``standard_name`` stands for.
STANDARD_ROLES = {
    "time": "valid_time",
    ISSUED: ISSUED,
    "forecast_period": "lead_time",
    "realization": "member",
}
#: For each role, a pattern of whole names as :func:`plain` spells them.
_ROLES = {
    "valid_time": r"valid(ity)?(date|time|datetime|at)?|(end|target)(date|time|datetime)|"
    r"(date|time|period)?end|ende|bis|gültig(keit)?|messdatumende",
    ISSUED: r"(forecast)?ref(erence)?(date|time)\d?|(issued?|init|initial|run|base|analysis)"
    r"(date|time|datetime|at)?|initiali[sz]ation(time)?|fcdate|fcstdttm|(modell)?lauf",
    "lead_time": r"lead(time)?(h|hours?)?|(forecast)?step|forecast(period|hour)|fhr|fxx|horizon|"
    r"predictiontimedelta|vorhersage(zeit|stunde)|vorlaufzeit",
    "time": r"(obs(ervation)?)?(date|time|datetime|timestamp)s?\d?|xtime|dateandtime|"
    r"(mess)?datum(und)?(uhr)?(zeit)?|zeit(punkt|stempel)?|uhrzeit|fecha|heure|hora",
    "quantile": r"quantiles?(level)?|quantil|tau",
    "percentile": r"percentiles?|perzentil|pct",
    "member": r"(ens(emble)?)?members?(id|number|index)?|reali[sz]ations?|number|ens(emble)?|"
    r"perturbation(number)?|mbr|mem|mitglied",
    "threshold": r"thresholds?|schwelle(nwert)?|schwellwert",
    "station": r"(stations?|stn|site|gauge|gage|location|point|pegel|messstellen?|area|catchment|"
    r"basin|wmo)(id|no|nr|number|nummer|code|abbr)?|s?id|numposte|ort|standort",
    "station_name": r"((stations?|site|gauge|location))?name",
}
#: For each axis of a map, a pattern of the names, standard names and units that mark it.
_AXES = {
    "Y": r"y\d?|yc|ny|j|north|r?lats?|latitude|northing|south_north|rows?|grid_latitude"
    r"|projection_y_coordinate|degrees?_?n(orth)?",
    "X": r"x\d?|xc|nx|i|east|r?lons?|long|longitude|easting|west_east|col(umn)?s?|grid_longitude"
    r"|projection_x_coordinate|degrees?_?e(ast)?",
}


def plain(name: object) -> str:
    """Return a name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def role_of(name: object) -> str | None:
    """Return the role of a column, dim or coordinate with this name, or None if it has none."""
    spelt = plain(name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, spelt)), None)


def counts_from_time(lead_name: object) -> bool:
    """Tell whether lead times of this name imply that ``time`` is the start of the run."""
    return plain(lead_name) in ("step", "predictiontimedelta")


def axis_of(name: Hashable, attrs: dict[Hashable, object]) -> str | None:
    """Return "Y" for a dim that runs north or south, "X" for east or west, and else None."""
    for mark in (attrs.get("axis"), attrs.get("standard_name"), attrs.get("units"), name):
        for axis, pattern in _AXES.items():
            if re.fullmatch(pattern, str(mark), re.IGNORECASE):
                return axis
    return None


def with_usual_names(data: Data) -> Data:
    """Rename the axis of members to ``member``, and that of percentiles to ``quantile``.

    The labels of percentiles become levels between 0 and 1.
    """
    if isinstance(data, pd.DataFrame) and not {"member", "quantile"} & set(data.columns.names):
        names = ["member" if _is_member(name, {}) else name for name in data.columns.names]
        return data.rename_axis(columns=names) if "member" in names else data
    if not isinstance(data, xr.DataArray) or {"member", "quantile"} & set(data.dims):
        return data
    for dim in data.dims:
        if role_of(dim) == "percentile" and dim in data.coords:
            levels = (data[dim].to_numpy().astype(float) / 100).round(8)
            data = data.drop_vars("quantile", errors="ignore").rename({dim: "quantile"})
            return data.assign_coords(quantile=levels)
    for dim in data.dims:
        if _is_member(dim, data[dim].attrs):
            return data.drop_vars("member", errors="ignore").rename({dim: "member"})
    return data


def _is_member(name: Hashable, attrs: Mapping[Hashable, Any]) -> bool:
    return role_of(name) == "member" or attrs.get("standard_name") == "realization"


def station_keys(names: Iterable[object]) -> pd.Index:
    """Return station ids in a form that ignores what a spreadsheet or a keyboard may change.

    The keys ignore leading zeros, digit groups, letter case, the width of letters, and stray full
    stops.
    """
    return pd.Index([_station_key(str(name)) for name in names])


def _station_key(name: str) -> str:
    key = unicodedata.normalize("NFKC", name).casefold()
    key = (
        " ".join(re.sub(r"(?<!\d)[.\u3002]|[.\u3002](?!\d)", " ", key).split()).strip(" ,;") or key
    )
    if re.fullmatch(r"\d{1,3}([\s,.]\d{3})+", key):
        key = re.sub(r"\D", "", key)
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", key)


def find_stations(have: pd.Index, want: pd.Index) -> Integers:
    """Return the position in ``have`` of each wanted station, or -1. Ids may be spelt otherwise."""
    if have.dtype.kind in "iu" and want.dtype.kind in "iu":  # a grid's cells may be millions
        return have.get_indexer(want)
    keys, wanted = station_keys(have), station_keys(want)
    if not (keys.is_unique and wanted.is_unique):
        keys, wanted = have.astype(str), want.astype(str)
    return keys.get_indexer(wanted)
