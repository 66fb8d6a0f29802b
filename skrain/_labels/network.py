"""Stations that come and go, with their positions and their variables."""

import re
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers, Seeds
from skrain._draw import mix, text_key
from skrain._labels.cases import Cases
from skrain._labels.containers import DataArrayContainer
from skrain._labels.locations import some
from skrain._labels.names import axis_of
from skrain._labels.station_ids import station_keys
from skrain._labels.units import metres_in

#: The dim that holds several variables, such as rain and temperature.
VARIABLE = "variable"
#: Of stations times variables. The fit holds the correlation of every pair.
MAX_NODES = 10_000
EARTH_RADIUS_KM = 6371.0
_HEIGHTS = ("height", "altitude", "elevation", "surface_altitude")


class Sites(NamedTuple):
    """Where each location of some data belongs in a network."""

    #: Its variable, and its station's position among the fitted ones or -1.
    variables: Integers
    stations: Integers
    #: Its station's label as text, and (n, 4) coordinates as in :class:`Network`.
    names: list[str]
    coordinates: Floats

    def take(self, which: Integers) -> "Sites":
        names = [self.names[each] for each in which]
        return Sites(self.variables[which], self.stations[which], names, self.coordinates[which])

    def keys(self) -> Seeds:
        """One for each location, whichever others are there."""
        by_name = np.array([text_key(name) for name in self.names], np.uint64)
        return mix(by_name, self.variables.astype(np.uint64))


@dataclass(frozen=True, eq=False)
class Network:
    """The stations of a fit. Its nodes are those of the first variable, then of the next."""

    stations: pd.Index
    variables: pd.Index | None
    #: (n_stations, 4) in km: three of a point on the sphere or the map, and the height. Or NaN.
    coordinates: Floats
    on_sphere: bool

    @classmethod
    def of(cls, record: Cases, forecast: Cases | None) -> "Network":
        """What the record does not say of a station's position, the forecast may."""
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
        """Each location's node, or -1 at a station that was never seen."""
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
            raise ValueError(f"X has stations that the fit has not seen: {some(names)}. {remedy}.")
        new = pd.Index(sites.names)[sites.stations < 0].unique()
        if len(new) and len(alike := new[station_keys(new).isin(station_keys(self.stations))]):
            warnings.warn(
                f"X has the stations {some(alike)}, which are spelt almost like fitted ones, but "
                "are taken to be new.",
                stacklevel=5,
            )
        absent = self.stations.delete(sites.stations[sites.stations >= 0])
        if len(absent):
            warnings.warn(
                f"The forecast lacks {len(absent)} of the {len(self.stations)} fitted stations, "
                f"which are left out: {some(absent)}.",
                stacklevel=5,
            )


def _axes(cases: Cases, name: str) -> tuple[pd.Index, pd.Index | None, int]:
    """The labels of the stations and of the variables, and which axis has the stations."""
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
    dim, size = cases.locations.names[axis], cases.locations.shape[axis]
    coords = cases.container.coords if isinstance(cases.container, DataArrayContainer) else {}
    found: dict[str, Floats] = {}
    for name in getattr(coords, "coords", ()):
        coord = coords[name]
        if coord.dims != (dim,) or name == dim or coord.dtype.kind not in "fiu":
            continue
        values, units = coord.to_numpy().astype(float), coord.attrs.get("units")
        spelt = f"{name} {coord.attrs.get('standard_name')}".casefold()
        if {str(name).casefold(), coord.attrs.get("standard_name")} & set(_HEIGHTS):
            found.setdefault("height", values * (metres_in(units) or 1) / 1000)
        elif (direction := axis_of(name, coord.attrs)) and re.search("lat|lon", spelt):
            found.setdefault(f"{direction} degrees", np.radians(values))
        elif direction:
            found.setdefault(direction, values * (metres_in(units) or 1) / 1000)
    unknown = np.full(size, np.nan)
    on_sphere = {"Y degrees", "X degrees"} <= found.keys()
    if on_sphere:
        north, east = found["Y degrees"], found["X degrees"]
        if (np.abs(north) > np.pi / 2).any():
            raise ValueError("The stations have latitudes beyond 90 degrees.")
        ring = np.cos(north)
        points = EARTH_RADIUS_KM * np.array(
            [ring * np.cos(east), ring * np.sin(east), np.sin(north)]
        )
    else:
        points = np.array([found.get("X", unknown), found.get("Y", unknown), np.zeros(size)])
    points[:, np.isnan(points).any(axis=0)] = np.nan
    return np.column_stack([*points, found.get("height", unknown)]), on_sphere
