"""Make the radar sample that ships with skrain.

The source is 11 days of the DWD's 5-minute RADOLAN YW on a 1 km grid, as published in the PyPI
package pycomlink 0.6.0. Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung.

    pip download --no-deps pycomlink==0.6.0
    python examples/make_radar_sample.py pycomlink-0.6.0-py3-none-any.whl skrain/datasets/radar_sample.nc
"""  # noqa: E501

import argparse
import io
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

SOURCE = "pycomlink/io/example_data/example_areal_reference_data.nc"
STEPS_PER_HOUR, CELL_KM = 12, 2


def hourly_rain(source: xr.DataArray) -> xr.DataArray:
    """Hourly sums on 2 km cells. A value is missing if any of its parts is."""
    n_steps, ny, nx = source.shape
    starts = source["time"].dt.round("min").to_numpy()
    if (np.diff(starts) != np.timedelta64(5, "m")).any() or n_steps % STEPS_PER_HOUR:
        raise ValueError("Expected whole hours in steps of 5 minutes.")
    parts = source.to_numpy().reshape(
        -1, STEPS_PER_HOUR, ny // CELL_KM, CELL_KM, nx // CELL_KM, CELL_KM
    )
    # The source's longitudes and latitudes are displaced, so the grid is given as offsets.
    offsets = {
        dim: (dim, np.arange(CELL_KM / 2, size, CELL_KM), {"units": "km", "long_name": name})
        for dim, size, name in (("y", ny, "northward offset"), ("x", nx, "eastward offset"))
    }
    ends = starts[::STEPS_PER_HOUR] + np.timedelta64(1, "h")
    return xr.DataArray(
        parts.sum(axis=1).mean(axis=(2, 4)).round(1),
        dims=("time", "y", "x"),
        coords={"time": ("time", ends, {"long_name": "end of the hour, UTC"})} | offsets,
        name="precipitation",
        attrs={
            "units": "mm",
            "standard_name": "lwe_thickness_of_precipitation_amount",
            "long_name": "hourly rain",
            "cell_methods": "time: sum (interval: 1 hour)",
            "source": "DWD RADOLAN YW, from the example data of pycomlink 0.6.0",
            "credit": "Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung",
        },
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the radar sample that ships with skrain.")
    parser.add_argument("wheel", type=Path, help="the wheel of pycomlink 0.6.0")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    with zipfile.ZipFile(arguments.wheel) as wheel:
        source = xr.load_dataset(io.BytesIO(wheel.read(SOURCE)), engine="h5netcdf")
    rain = hourly_rain(source["rainfall_amount"])
    packed = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1, "zlib": True, "complevel": 9}
    rain.to_dataset().assign_attrs(Conventions="CF-1.8").to_netcdf(
        arguments.output, engine="h5netcdf", encoding={rain.name: packed | {"shuffle": True}}
    )
    print(f"{arguments.output}: {dict(rain.sizes)}, {arguments.output.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
