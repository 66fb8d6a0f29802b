"""Read observations, forecasts and members, whatever their format."""

from collections.abc import Sequence
from datetime import timedelta, tzinfo
from typing import Any

import pandas as pd
import xarray as xr

from skrain.io import _limits
from skrain.io._errors import PathLike
from skrain.io._files import one_file
from skrain.io._open import Content, Paths, open_stack
from skrain.io._options import Options
from skrain.io._readers.tables.lists import read_weight_list


def read_observed(
    paths: Paths,
    *,
    variable: Sequence[str] | str | None = None,
    units: str | None = None,
    missing_value: Sequence[float] | float | None = None,
    negative: str | None = None,
    period: str | timedelta | None = None,
    deaccumulate: bool = False,
    time_marks: str | None = None,
    duplicates: str | None = None,
    date_order: str | None = None,
    timezone: str | tzinfo | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_column: str | None = None,
    location_column: str | None = None,
    stations: PathLike | None = None,
    bbox: Sequence[float] | str | None = None,
) -> xr.DataArray:
    r"""Read observed rain from files of grids or of stations, in any format that the manual lists.

    Parameters
    ----------
    paths : path-like or sequence of them
        Files, folders of files, or patterns. Together they are one series. The keywords settle what
        a file leaves unclear, and an error names the one that is needed.

    Returns
    -------
    DataArray of shape (time, station) or (time, north, east)
        In mm, with NaN for no data. ``time`` is the end of each accumulation in UTC, and the
        attribute ``accumulation_period`` its length, if that is known. A grid keeps the names,
        coordinates and projection that it has in the file. Stations have ``latitude`` and
        ``longitude``, or ``x`` and ``y``, and ``height``, as far as those are given; lengths are in
        m. Large data stays in its files until a selection of it is loaded, and its values are
        checked then.

    Other Parameters
    ----------------
    variable : str or sequence of str
        The variable or column that holds the rain. Of several names, the first that a file has is
        read. If a file of stations also has one of the names that is not rain, that variable is
        read without conversion. The result then has a dim ``variable``, with ``precipitation``
        first, and a coordinate ``units``.
    units : str
        The unit of files that state no known one, such as ``"m"``, ``"in"`` or ``"mm/h"``. With
        ``"as-is"`` the values are neither converted nor checked.
    missing_value : float or sequence of float
        Codes that mean no data.
    negative : {"zero", "missing"}
        What other negative amounts stand for.
    period : str or duration
        The period that each value accumulates, such as ``"1h"``. The default is the period that the
        file states, or else the spacing of its steps. If a file holds several periods, this option
        chooses one.
    deaccumulate : bool
        Difference totals that run on from the start of a forecast or a record. Those that the
        file states, and those that restart at the same times each day, are differenced anyway.
    time_marks : {"end", "start", "middle", "issue"}
        Whether a time marks the end of an accumulation, its start or its middle, or the start of
        the run.
    duplicates : {"first", "last"}
        Which to keep of two values for the same place and time.
    date_order : {"day-first", "month-first"}
        How to read a date such as 01/02/2024.
    timezone : str or tzinfo
        The zone of a table's times that name none, such as ``"Europe/Berlin"`` or ``"+01:00"``.
    decimal : {"point", "comma"}
        The decimal mark of a table, for numbers such as 1,234.
    encoding : str
        The encoding of a text file. By default UTF-8 or UTF-16, and else Windows-1252.
    sheet, time_column, location_column : str
        The names of a workbook's sheet, of the column of times and of the column of stations.
    stations : path-like
        A table of the stations' positions, which replace those in the files, or ICON's grid file.
    bbox : sequence of float, or str
        West, south, east and north in degrees. Only the stations inside are read, or the cells
        of a reduced Gaussian or an unstructured grid.

    Raises
    ------
    FileError
        If a file is missing, damaged, ambiguous, too large, or holds something else.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gauges.csv")
    ...     _ = path.write_text("Datum;007;012\n13.05.2018 19:00;0,4;-999\n")
    ...     observed = read_observed(path, missing_value=-999)
    >>> observed.station.values.tolist(), observed.values.tolist()
    (['007', '012'], [[0.4, nan]])
    """
    return _read("observed", **locals())


def read_forecast(
    paths: Paths,
    *,
    variable: Sequence[str] | str | None = None,
    units: str | None = None,
    missing_value: Sequence[float] | float | None = None,
    negative: str | None = None,
    period: str | timedelta | None = None,
    deaccumulate: bool = False,
    time_marks: str | None = None,
    duplicates: str | None = None,
    date_order: str | None = None,
    timezone: str | tzinfo | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_column: str | None = None,
    location_column: str | None = None,
    stations: PathLike | None = None,
    bbox: Sequence[float] | str | None = None,
) -> xr.DataArray:
    r"""Read a forecast of quantiles, members or exceedance probabilities.

    Parameters
    ----------
    paths : path-like or sequence of them
        Files, folders of files, or patterns. Each file may hold some of the times or of the
        members. The keywords are those of :func:`read_observed`.

    Returns
    -------
    DataArray of shape (time, *locations, quantile)
        The last dim may also be ``member`` or ``threshold``, which :mod:`skrain.calibration` turns
        into quantiles. Levels and probabilities lie between 0 and 1, and thresholds are in mm.
        ``time`` is the valid time, with ``lead_time`` and ``forecast_reference_time`` if the file
        gives them. Lead times that are a dim in the file stay one where the labels allow it.
        Otherwise all steps lie along ``time``, which repeats if runs overlap.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "forecast.csv")
    ...     _ = path.write_text("time,station,10%,90%\n2018-05-13 19:00,Aue,0,2.5\n")
    ...     forecast = read_forecast(path)
    >>> forecast.dims, forecast["quantile"].values.tolist()
    (('time', 'station', 'quantile'), [0.1, 0.9])
    """
    return _read("forecast", **locals())


def read_members(
    paths: Paths,
    *,
    variable: Sequence[str] | str | None = None,
    units: str | None = None,
    missing_value: Sequence[float] | float | None = None,
    negative: str | None = None,
    period: str | timedelta | None = None,
    deaccumulate: bool = False,
    time_marks: str | None = None,
    duplicates: str | None = None,
    date_order: str | None = None,
    timezone: str | tzinfo | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_column: str | None = None,
    location_column: str | None = None,
    stations: PathLike | None = None,
    bbox: Sequence[float] | str | None = None,
) -> xr.DataArray:
    """Read an ensemble, from :func:`write_members` or from any other source.

    Parameters
    ----------
    paths : path-like or sequence of them
        Files, folders of files, or patterns. The keywords are those of :func:`read_observed`.

    Returns
    -------
    DataArray of shape (time, *locations, member)
        Labelled as in :func:`read_forecast`.
    """
    return _read("members", **locals())


def read_weights(
    path: PathLike,
    *,
    area_name: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read how much each gauge counts in each area, from a CSV or Excel file.

    Parameters
    ----------
    path : path-like
        A table with the columns ``area``, ``station`` and ``weight``, or the first two alone.
    area_name : str, default=None
        The column of the areas, if it has an unusual name.
    decimal, encoding : str, default=None
        As in :func:`read_observed`.

    Returns
    -------
    DataFrame
        The three columns, as :func:`skrain.areas.area_weights` takes it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "basins.csv")
    ...     _ = path.write_text("Gebiet;Station;Gewicht\nAue;007;0,75\nAue;012;0,25\n")
    ...     read_weights(path).values.tolist()
    [['Aue', '007', 0.75], ['Aue', '012', 0.25]]
    """
    return read_weight_list(
        one_file(path), Options.of(decimal=decimal, encoding=encoding), area_name
    )


def _read(content: Content, paths: Paths, **options: Any) -> xr.DataArray:
    array = open_stack(paths, content, Options.of(**options), keep_longer=True).to_array()
    return array.load() if array.size <= _limits.BLOCK_VALUES else array
