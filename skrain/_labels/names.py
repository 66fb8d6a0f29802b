"""What dims, coordinates and columns stand for, by their usual names."""

import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from skrain._core import Data

#: The CF name of the coordinate that says when a forecast was issued.
ISSUED = "forecast_reference_time"
#: Where GRIB readers put the end of the accumulation. Their ``time`` is then the run's start.
VALID = "valid_time"
#: The attribute that says what each value accumulates.
PERIOD = "accumulation_period"
#: The attribute of members whose successive steps are not linked, and its value.
ARRANGED, APART = "steps_arranged", "apart"
#: The labels that tell cases apart.
TIME_ROLES = ("time", "lead_time", "case", VALID, ISSUED)
STANDARD_ROLES = {
    "time": "valid_time",
    ISSUED: ISSUED,
    "forecast_period": "lead_time",
    "realization": "member",
}
#: Patterns for whole names, as :func:`plain` spells them.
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
_AXES = {
    "Y": r"y\d?|yc|ny|j|north|r?lats?|latitude|northing|south_north|rows?|grid_latitude"
    r"|projection_y_coordinate|degrees?_?n(orth)?",
    "X": r"x\d?|xc|nx|i|east|r?lons?|long|longitude|easting|west_east|col(umn)?s?|grid_longitude"
    r"|projection_x_coordinate|degrees?_?e(ast)?",
}


def plain(name: object) -> str:
    """Without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def role_of(name: object) -> str | None:
    """What a column, dim or coordinate of this name holds."""
    spelt = plain(name)
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, spelt)), None)


def counts_from_time(lead_name: object) -> bool:
    """Whether ``time`` is the start of the run, beside lead times of this name."""
    return plain(lead_name) in ("step", "predictiontimedelta")


def axis_of(name: Hashable, attrs: dict[Hashable, object]) -> str | None:
    """Y for a dim that runs north or south, X for one that runs east or west."""
    for mark in (attrs.get("axis"), attrs.get("standard_name"), attrs.get("units"), name):
        for axis, pattern in _AXES.items():
            if re.fullmatch(pattern, str(mark), re.IGNORECASE):
                return axis
    return None


def with_usual_names(data: Data) -> Data:
    """Members along ``member``, and percentiles as shares of 1 along ``quantile``."""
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
