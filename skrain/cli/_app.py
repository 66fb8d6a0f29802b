"""The ``skrain`` program, which gathers the commands."""

from typing import Annotated

import typer

import skrain
from skrain.cli._demo import demo
from skrain.cli._fit import fit
from skrain.cli._generate import generate
from skrain.cli._inspect import InspectCommand, inspect
from skrain.cli._options import with_reading_options
from skrain.cli._signals import stop_on_signals
from skrain.cli._streams import survive_lost_streams
from skrain.cli._usage import PlainCommand, PlainGroup
from skrain.cli._verify import verify

app = typer.Typer(
    cls=PlainGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"skrain {skrain.__version__}")
        raise typer.Exit


@app.callback(epilog="Example: skrain fit observed.csv -o model.skrain")
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn per-cell rain forecasts into ensemble members that look like rain."""


app.command(cls=PlainCommand, epilog="Example: skrain demo --out results")(demo)
app.command(
    cls=InspectCommand, epilog="Example: skrain inspect gauges.csv 'radar/*.nc' --plot look.png"
)(with_reading_options(inspect))
app.command(
    cls=PlainCommand,
    epilog="Example: skrain fit radar/*.nc --forecast past_forecasts.nc -o model.skrain",
)(with_reading_options(fit))
app.command(
    cls=PlainCommand,
    epilog="Example: skrain generate model.skrain forecast.nc -o members.nc --areas basins.shp "
    "--threshold 10 --table chances.csv",
)(with_reading_options(generate))
app.command(
    cls=PlainCommand,
    epilog="Example: skrain verify members.nc raw.grib2 --observed radar.nc -o report.html",
)(with_reading_options(verify))


def main() -> None:
    """Run the command line."""
    stop_on_signals()
    survive_lost_streams()
    app(prog_name="skrain")
