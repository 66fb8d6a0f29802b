"""A network of gauges: stations that may come and go, with their positions and variables.

A node is one variable at one station.
"""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, Seeds
from skrain._draw import mix, text_key
from skrain._labels.cases import Cases, DataArrayContainer
from skrain._labels.locations import Places, show_labels
from skrain._labels.names import VARIABLE, axis_of, station_keys
from skrain._labels.projection import EARTH_RADIUS_KM, degrees_of, unit_vectors
from skrain._labels.time_coordinates import LocationDims
from skrain._labels.units import metres_in

#: The limit on the nodes of a network, whose fit holds the correlation of every pair of them.
MAX_NODES = 10_000
_HEIGHTS = {"height", "altitude", "elevation", "surface_altitude"}


class Sites(NamedTuple):
    """The place in a network of each location of some data."""

    #: Each location's variable, and its station's position among the fitted ones (-1 if new).
    variables: Integers
    stations: Integers
    #: Each location's station label as text, and (n, 4) coordinates as in :class:`Network`.
    names: list[str]
    coordinates: Floats

    def take(self, which: Integers) -> "Sites":
        names = [self.names[each] for each in which]
        return Sites(self.variables[which], self.stations[which], names, self.coordinates[which])

    def keys(self) -> Seeds:
        """Return a key for each location's random numbers that does not depend on the others."""
        by_name = np.array([text_key(name) for name in self.names], np.uint64)
        return mix(by_name, self.variables.astype(np.uint64))


@dataclass(frozen=True, eq=False)
class Network(Places):
    """The stations of a fit. Its nodes are those of the first variable, then those of the next."""

    stations: pd.Index
    variables: pd.Index | None
    #: (n_stations, 4) in km, or NaN: x, y and z on the sphere or the map, and the height.
    coordinates: Floats
    on_sphere: bool

    @classmethod
    def of(cls, record: Cases, forecast: Cases | None) -> "Network":
        """Return the record's network. If it gives no positions, take those of the forecast."""
        stations, variables, axis = _axes(record, "The record")
        coordinates, on_sphere = _read_coordinates(record, axis)
        if forecast is not None and np.isnan(coordinates[:, 0]).all():
            others, _, axis = _axes(forecast, "X")
            found, on_sphere = _read_coordinates(forecast, axis)
            rows = others.get_indexer(stations)
            coordinates = np.where(rows[:, None] < 0, np.nan, found[rows])
        network = cls(stations, variables, coordinates, on_sphere)
        if network.size > MAX_NODES:
            raise ValueError(
                f"The record has {network.size:,} series; a network takes at most {MAX_NODES:,}."
            )
        return network

    @property
    def n_variables(self) -> int:
        return 1 if self.variables is None else len(self.variables)

    @property
    def size(self) -> int:
        return self.n_variables * len(self.stations)

    @property
    def dims(self) -> tuple[Hashable | None, ...]:  # type: ignore[override]
        return (None,) if self.variables is None else (VARIABLE, None)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (self.size,)

    def location_dims(self, X: Data, named: LocationDims) -> list[Hashable]:
        """Return none: lead times are the steps of runs, of which there may be any number."""
        return []

    def align(self, cases: Cases, name: str, *, may_shift: bool) -> Cases:
        """Return the cases as they are. A model matches their stations with :meth:`locate`."""
        return cases

    def variable_numbers(self, cases: Cases) -> Integers:
        """Return the number of the variable at each location, matched by its label."""
        return self.locate(cases, "X").variables

    def axes(self) -> dict[Hashable, pd.Index | None]:
        """Return the ids of the stations."""
        return {"station": self.stations}

    def variable_names(self) -> list[Hashable]:
        """Return the names of the variables, or none if the network has only one."""
        return [] if self.variables is None else list(self.variables)

    def positions(self) -> pd.DataFrame:
        """Return each station's latitude and longitude, or y and x in metres, and its height.

        A column is left out if no station has a value in it.
        """
        x, y, _, height = 1000 * self.coordinates.T
        columns = {"y": y, "x": x}
        if self.on_sphere:
            east, north = degrees_of(self.coordinates[:, :3])
            columns = {"latitude": north, "longitude": east}
        table = pd.DataFrame(columns | {"height": height}, self.stations).round(8)
        return table.dropna(axis=1, how="all") if np.isfinite(x).any() else table[[]]

    def locate(self, cases: Cases, name: str) -> Sites:
        """Match the data's stations and variables by their labels."""
        stations, variables, axis = _axes(cases, name)
        own, fitted = (
            None if each is None else each.tolist() for each in (variables, self.variables)
        )
        if (own is None) != (fitted is None) or not set(own or ()) <= set(fitted or ()):
            raise ValueError(f"{name} has the variables {own}; expected {fitted}, as in fit.")
        coordinates, on_sphere = _read_coordinates(cases, axis)
        if on_sphere != self.on_sphere:
            coordinates = np.full_like(coordinates, np.nan)
        places = np.indices(cases.locations.shape).reshape(len(cases.locations.shape), -1)
        station, variable = places[axis], np.zeros_like(places[axis])
        if self.variables is not None:
            variable = self.variables.get_indexer(variables)[places[1 - axis]]
        found = self.stations.get_indexer(stations)
        names = stations.astype(str)[station].tolist()
        return Sites(variable, found[station], names, coordinates[station])

    def nodes(self, sites: Sites) -> Integers:
        """Return each location's node, or -1 at a station that the fit did not have."""
        nodes = sites.variables * len(self.stations) + sites.stations
        return np.where(sites.stations < 0, -1, nodes)

    def check_forecast(self, sites: Sites, *, takes_new: bool) -> None:
        """Refuse new stations that cannot be placed, and warn of those that are absent."""
        placed = ~np.isnan(sites.coordinates[:, 0]) & ~np.isnan(self.coordinates[:, 0]).all()
        refused = (sites.stations < 0) & ~(placed & takes_new)
        if refused.any():
            names = pd.Index(sites.names)[refused].unique()
            remedy = "Leave them out"
            if takes_new:
                remedy += ", or give them and the fitted ones a latitude and a longitude"
            raise ValueError(
                f"X has stations that the fit has not seen: {show_labels(names)}. {remedy}."
            )
        new = pd.Index(sites.names)[sites.stations < 0].unique()
        if len(new) and len(alike := new[station_keys(new).isin(station_keys(self.stations))]):
            warnings.warn(
                f"X has the stations {show_labels(alike)}, which are spelt almost like fitted "
                "ones, but are taken to be new.",
                stacklevel=5,
            )
        absent = self.stations.delete(sites.stations[sites.stations >= 0])
        if len(absent):
            warnings.warn(
                f"The forecast lacks {len(absent)} of the {len(self.stations)} fitted stations, "
                f"which are left out: {show_labels(absent)}.",
                stacklevel=5,
            )


def _axes(cases: Cases, name: str) -> tuple[pd.Index, pd.Index | None, int]:
    """Return the labels of the stations, those of the variables, and the axis of the stations."""
    locations = cases.locations
    axes = [axis for axis, dim in enumerate(locations.names) if dim != VARIABLE]
    labels = [
        pd.RangeIndex(size) if index is None else index
        for index, size in zip(locations.labels, locations.shape, strict=True)
    ]
    if len(axes) != 1:
        raise ValueError(
            f"{name} has locations along {locations.names}; a network has one dim of stations, and "
            f"may have one named {VARIABLE!r}. For a grid, use FieldShuffle."
        )
    for index in labels:
        if not index.is_unique:
            raise ValueError(f"{name} has {index[index.duplicated()][0]!r} twice.")
    return labels[axes[0]], labels[1 - axes[0]] if len(labels) == 2 else None, axes[0]


def _read_coordinates(cases: Cases, axis: int) -> tuple[Floats, bool]:
    """Return the stations' ``Network.coordinates``, and whether they lie on the sphere."""
    dim, size = cases.locations.names[axis], cases.locations.shape[axis]
    coords = (
        cases.container.coords.coords if isinstance(cases.container, DataArrayContainer) else {}
    )
    found: dict[str, Floats] = {}
    for name, coord in coords.items():
        if coord.dims != (dim,) or name == dim or coord.dtype.kind not in "fiu":
            continue
        values, standard_name = coord.to_numpy().astype(float), coord.attrs.get("standard_name")
        in_km = values * (metres_in(coord.attrs.get("units")) or 1) / 1000
        if {str(name).casefold(), standard_name} & _HEIGHTS:
            found.setdefault("height", in_km)
        elif direction := axis_of(name, coord.attrs):
            if re.search("lat|lon", f"{name} {standard_name}".casefold()):
                found.setdefault(f"{direction} degrees", values)
            else:
                found.setdefault(direction, in_km)
    unknown = np.full(size, np.nan)
    on_sphere = {"Y degrees", "X degrees"} <= found.keys()
    if on_sphere:
        if (np.abs(found["Y degrees"]) > 90).any():
            raise ValueError("The stations have latitudes beyond 90 degrees.")
        points = EARTH_RADIUS_KM * unit_vectors(found["X degrees"], found["Y degrees"])
    else:
        points = np.column_stack([found.get("X", unknown), found.get("Y", unknown), np.zeros(size)])
    points[np.isnan(points).any(axis=1)] = np.nan
    return np.column_stack([points, found.get("height", unknown)]), on_sphere
