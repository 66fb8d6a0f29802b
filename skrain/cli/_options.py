"""The options that several commands share, with their help."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from skrain.io import CHOICES

Deaccumulate = Annotated[
    bool,
    typer.Option("--deaccumulate", help="Turn running totals into amounts for each step."),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="How many threads. By default one a core.")
]
Predictors = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A variable that a grid's dependence may follow, such as CAPE, wind or terrain "
        "height. NAME is read from the rain's files, and NAME=FILE from another. May be repeated.",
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
    """Return an option that the help shows in its panel on catchments."""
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
    str | None,
    area_option("TEXT", "The projection of x and y, if the file states none, such as EPSG:25832."),
]

_READING_PANEL = "Reading files (observed:VALUE or forecast:VALUE is for those only)"
#: The placeholder and the help of each option for reading files.
_READING_HELP = {
    "variable": (
        "NAME",
        "The rain's variable or column. Repeat it for its other names, or to add a temperature.",
    ),
    "units": ("UNIT", "The unit of files that state none: mm, m, in, kg m-2, mm/h, or as-is."),
    "missing_value": ("CODE", "A number that means no data. May be repeated."),
    "negative": ("", "What other negative amounts stand for."),
    "period": ("DURATION", "What each value accumulates, such as 1h."),
    "time_marks": ("", "Whether a time is the end of the rain, its start or middle, or the run's."),
    "duplicates": ("", "Which of two values for one place and time to keep."),
    "date_order": ("", "How to read dates such as 01/02/2024."),
    "timezone": ("ZONE", "A table's time zone, such as Europe/Berlin or +01:00. By default UTC."),
    "decimal": ("", "The decimal mark, for numbers such as 1,234."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1250."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "time_column": ("NAME", "The column of a table that holds the times."),
    "location_column": ("NAME", "The column of a table that holds the stations."),
    "stations": ("FILE", "A table of station, latitude and longitude or x and y; or ICON's grid."),
    "bbox": ("W,S,E,N", "Read only the stations, or cells of an irregular grid, in these degrees."),
}
#: The values that were given for each option for reading files.
Reading = dict[str, list[str]]


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading files, which it receives together as ``reading``."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(name) or [] for name in _READING_HELP}
        command(reading=given, **arguments)

    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "reading"]
    for name, (metavar, text) in _READING_HELP.items():
        text += f" One of: {', '.join(CHOICES[name])}." if name in CHOICES else ""
        option = typer.Option(metavar=metavar or "WHICH", help=text, rich_help_panel=_READING_PANEL)
        kind = Annotated[list[str] | None, option]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
