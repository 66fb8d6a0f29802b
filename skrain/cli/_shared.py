"""Options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

Deaccumulate = Annotated[
    bool,
    typer.Option("--deaccumulate", help="Difference totals that run on from a forecast's start."),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Threads. By default one for each core.")
]
Predictors = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A variable that steers a grid's dependence, such as CAPE, wind or terrain height. "
        "NAME lies beside the rain, and NAME=FILE in another file. May be repeated.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Seeds every random choice.")]
Tails = Annotated[
    str | None,
    typer.Option(
        metavar="HOW",
        help="extend: continue the forecast beyond its outer quantiles. clip: let no member pass "
        "them. By default extend, or what the model was fitted with.",
    ),
]
Sampling = Annotated[
    str | None,
    typer.Option(
        metavar="HOW",
        help="copula: keep the water and the chances of large totals. midpoint and stratified "
        "make large totals too rare. By default copula, or what the model was fitted with.",
    ),
]


def area_option(metavar: str, text: str) -> typer.models.OptionInfo:
    """One in the help's panel on catchments."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Catchments")


AreaFile = Annotated[
    Path | None,
    area_option(
        "SHAPES",
        "Polygons, as a shapefile, GeoJSON or GeoPackage. For stations also a table of area, "
        "station and weight.",
    ),
]
AreaName = Annotated[
    str | None, area_option("COLUMN", "The column of SHAPES that names the areas.")
]
Crs = Annotated[
    str | None, area_option("TEXT", "That of x and y, if the file states none, such as EPSG:25832.")
]
