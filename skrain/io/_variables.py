"""Rain with other variables at the same stations, as one array with a dim ``variable``.

The rain comes first, and the attributes are its own. The coordinate ``units`` has each one's unit.
"""

import xarray as xr

from skrain._labels import PERIOD

#: The attributes that no other variable shares.
OF_THE_RAIN = ("units", "standard_name", "cell_methods", PERIOD)


def split_variables(data: xr.DataArray) -> dict[str, xr.DataArray]:
    """Each by its name, and with its own attributes."""
    if "variable" not in data.dims:
        return {str(data.name or "precipitation"): data}
    parts = {}
    for position, name in enumerate(data["variable"].to_numpy()):
        part = data.isel(variable=position)
        if position:
            part.attrs = {key: value for key, value in data.attrs.items() if key not in OF_THE_RAIN}
        if "units" in part.coords and part["units"].item():
            part = part.assign_attrs(units=part["units"].item())
        parts[str(name)] = part.drop_vars(["variable", "units"], errors="ignore").rename(str(name))
    return parts


def rain_of(data: xr.DataArray) -> xr.DataArray:
    """Without any other variable."""
    return next(iter(split_variables(data).values()))
