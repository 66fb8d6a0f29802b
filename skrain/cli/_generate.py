"""``skrain generate``."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from skrain._core.validation import check_number
from skrain.cli._messages import one_line_messages
from skrain.cli._progress import bar
from skrain.cli._reading import Reading
from skrain.cli._shared import Deaccumulate, Jobs
from skrain.io import write_members, write_table
from skrain.io._files import expand
from skrain.io._jobs.catchments import Catchments, check_window, lay_areas
from skrain.io._jobs.cluster import connect
from skrain.io._jobs.generating import stream_members
from skrain.io._jobs.predictor import fitted_stations_only
from skrain.io._jobs.saved import SavedModel
from skrain.io._limits import MOST_LEVELS
from skrain.io._places import describe_places
from skrain.io._read import open_stack
from skrain.io._units import parse_duration
from skrain.io._write import (
    MEMBER_SUFFIXES,
    TABLE_SUFFIXES,
    check_apart,
    check_output,
    check_room,
    write_blocks,
)

EXAMPLE = (
    "Example: skrain generate model.skrain forecast.nc -o members.nc --areas basins.shp "
    "--threshold 10 --table chances.csv"
)


def _area_option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Catchments")


def generate(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="From skrain fit, or from skrain.save.")
    ],
    forecast: Annotated[
        list[Path],
        typer.Argument(metavar="FORECAST", help="Quantiles, members or exceedance probabilities."),
    ],
    *,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="MEMBERS", help="Ending in .nc, .zarr, .csv or .xlsx."
        ),
    ],
    members: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MOST_LEVELS,
            help="By default the model's, which is 20 from fit.",
        ),
    ] = None,
    deaccumulate: Deaccumulate = False,
    skip_unknown_stations: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-stations", help="Leave out those that the model has not seen."
        ),
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Seeds the arrangement. By default the model's."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Of a Dask cluster whose workers see the same files."),
    ] = None,
    areas: Annotated[
        Path | None, _area_option("SHAPES", "Polygons, as a shapefile, GeoJSON or GeoPackage.")
    ] = None,
    threshold: Annotated[
        list[float] | None, _area_option("MM", "An area mean for --table. May be repeated.")
    ] = None,
    table: Annotated[
        Path | None, _area_option("CSV", "Write each area's chance of more than the threshold.")
    ] = None,
    series: Annotated[
        Path | None, _area_option("CSV", "Write each member's mean by area and time.")
    ] = None,
    window: Annotated[
        str | None,
        _area_option("DURATION", "Make --table about totals over this long, such as 6h."),
    ] = None,
    area_name: Annotated[
        str | None, _area_option("COLUMN", "The column of SHAPES that names the areas.")
    ] = None,
    crs: Annotated[
        str | None, _area_option("TEXT", "The grid's, if it states none, such as EPSG:25832.")
    ] = None,
    reading: Reading,
) -> None:
    """Turn a forecast into members, and those into probabilities for catchments."""
    with one_line_messages(output):
        thresholds = [check_number(amount, "`threshold`") for amount in threshold or []]
        length = _check_area_options(areas, thresholds, table, series, window)
        if (crs or area_name) and not areas:
            raise ValueError(f"`{'crs' if crs else 'area_name'}` needs `areas=SHAPES`.")
        forecast = expand(forecast)
        outputs = [(output, MEMBER_SUFFIXES), (table, TABLE_SUFFIXES), (series, MEMBER_SUFFIXES)]
        wanted = [(path, suffixes) for path, suffixes in outputs if path is not None]
        check_apart([path for path, _ in wanted], filter(None, [model, *forecast, areas]))
        for path, suffixes in wanted:
            check_output(path, suffixes)

        with bar("Opening the files"):
            n_jobs = jobs or (1 if scheduler else -1)
            saved = SavedModel.load(model, n_members=members, seed=seed, n_jobs=n_jobs)
            options = reading.options("forecast", deaccumulate=deaccumulate)
            stack = open_stack(forecast, "forecast", options)
            if skip_unknown_stations:
                stack = fitted_stations_only(saved, stack)
            basins = areas and Catchments(lay_areas(areas, stack, name=area_name, crs=crs))
        if length is not None:
            check_window(length, stack)
        if basins and series:
            check_room(series, len(basins.weights.names) * len(stack), saved.n_members)

        with connect(scheduler) as cluster:
            watch = basins.add if basins else None
            made = stream_members(saved, stack, cluster=cluster, watch=watch, progress=bar)
            write_blocks(*made, output)
        places = describe_places(stack.places)
        typer.echo(f"Wrote {output}: {saved.n_members} members, {len(stack):,} step(s), {places}")
        if basins and table:
            write_table(basins.table(thresholds, length), table)
            typer.echo(f"Wrote {table}: probabilities for {len(basins.weights.names):,} area(s)")
        if basins and series:
            write_members(basins.series(), series)
            typer.echo(f"Wrote {series}: each member's area means")


def _check_area_options(
    areas: Path | None,
    thresholds: list[float],
    table: Path | None,
    series: Path | None,
    window: str | None,
) -> pd.Timedelta | None:
    """Refuse an option that would have no effect, and give the window's length."""
    for unmet, message in (
        (not areas and (table or series), "`table` and `series` need `areas=SHAPES`."),
        (areas and not (table or series), "`areas` needs `table=CSV` or `series=CSV` to write to."),
        (table and not thresholds, "`table` needs `threshold=MM`."),
        (thresholds and not areas, "`threshold` needs `areas=SHAPES` and `table=CSV`."),
        (window and not table, "`window` needs `table=CSV`."),
        (min(thresholds, default=0) < 0, "`threshold` must be an amount of at least 0 mm."),
    ):
        if unmet:
            raise ValueError(message)
    try:
        return None if window is None else parse_duration(window)
    except ValueError as error:
        raise ValueError(f"`window` must be a duration such as 6h; got {window!r}.") from error
