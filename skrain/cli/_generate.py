"""The arguments of ``skrain generate``."""

from pathlib import Path
from typing import Annotated

import typer

from skrain import workflows
from skrain.cli._messages import one_line_messages
from skrain.cli._options import (
    AreaFile,
    AreaName,
    Crs,
    Deaccumulate,
    Jobs,
    Predictors,
    Reading,
    Sampling,
    Tails,
    area_option,
)
from skrain.io import MAX_LEVELS


def generate(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A file from skrain fit or skrain.save.")
    ],
    forecast: Annotated[
        list[Path],
        typer.Argument(metavar="FORECAST", help="Quantiles, members or exceedance probabilities."),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="MEMBERS",
            help="The file for the members: .nc, .zarr, .csv, .xlsx, .parquet, or .xml for "
            "Delft-FEWS. Without it, members are made for --table and --series, and not kept.",
        ),
    ] = None,
    members: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MAX_LEVELS,
            help="How many members. By default the model's, which is 20 from fit. For --table "
            "alone, up to 1,000: as many as take only seconds.",
        ),
    ] = None,
    sampling: Sampling = None,
    tails: Tails = None,
    predictor: Predictors = None,
    deaccumulate: Deaccumulate = False,
    skip_unknown_stations: Annotated[
        bool,
        typer.Option(
            "--skip-unknown-stations", help="Leave out stations that the model has not seen."
        ),
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Seeds the arrangement. By default the model's."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask cluster whose workers see the same files."),
    ] = None,
    areas: AreaFile = None,
    threshold: Annotated[
        list[float] | None, area_option("MM", "An area mean for --table. May be repeated.")
    ] = None,
    table: Annotated[
        Path | None,
        area_option("CSV", "Write each area's or station's chance of more than the threshold."),
    ] = None,
    series: Annotated[
        Path | None, area_option("CSV", "Write each member's mean by area and time.")
    ] = None,
    window: Annotated[
        str | None,
        area_option("DURATION", "Make --table about totals over this long, such as 6h."),
    ] = None,
    area_name: AreaName = None,
    crs: Crs = None,
    reading: Reading,
) -> None:
    """Turn a forecast into members, and those into probabilities for catchments."""
    with one_line_messages(output or table or series or model):
        if areas and not (table or series):
            raise ValueError("`areas` needs `table=CSV` or `series=CSV` to write to.")
        if threshold and not table and (areas is None or output is None):
            raise ValueError("`threshold` needs `table=CSV`.")
        if window and not table:
            raise ValueError("`window` needs `table=CSV`.")
        workflows.generate(
            model,
            forecast,
            output,
            members=members,
            keep_members=False,
            sampling=sampling,
            tails=tails,
            predictor=predictor,
            deaccumulate=deaccumulate,
            skip_unknown_stations=skip_unknown_stations,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            areas=areas,
            threshold=threshold,
            table=table,
            series=series,
            window=window,
            area_name=area_name,
            crs=crs,
            verbose=None,
            **reading,
        )
