"""``skrain fit``."""

from pathlib import Path
from typing import Annotated

import typer

from skrain._core.validation import check_choice, check_number
from skrain.cli._messages import hinting_at_quotes, one_line_messages
from skrain.cli._progress import bar
from skrain.cli._reading import Reading
from skrain.cli._shared import Deaccumulate, Jobs, Seed
from skrain.io._errors import FileError
from skrain.io._files import expand
from skrain.io._jobs.fitting import METHODS, fit_model
from skrain.io._models import read_metadata, save
from skrain.io._read import open_stack
from skrain.io._write import MEMBER_SUFFIXES, check_apart, check_output

EXAMPLE = "Example: skrain fit radar/*.nc --forecast past_forecasts.nc -o model.skrain"


def fit(
    observed: Annotated[
        list[Path],
        typer.Argument(metavar="OBSERVED", help="Files or folders of observed rain."),
    ],
    *,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    forecast: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Past forecasts for those times, which give a better model. A file, a folder or "
            "a pattern in quotes. May be repeated.",
        ),
    ] = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="WHICH",
            help="vine: one vine over all places. field: FieldShuffle. auto: field for a grid of "
            "over 225 cells, and else vine.",
        ),
    ] = "auto",
    resolution: Annotated[
        float, typer.Option(metavar="MM", help="The step in which rain is measured.")
    ] = 0.1,
    deaccumulate: Deaccumulate = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    reading: Reading,
) -> None:
    """Learn from past rain how places hang together, and save the model."""
    with one_line_messages(output):
        check_choice(method, "`method`", METHODS)
        check_number(resolution, "`resolution`", positive=True)
        observed, forecast = expand(observed), expand(forecast) if forecast else []
        check_apart([output], observed + forecast)
        if check_output(output) in MEMBER_SUFFIXES and output.exists() and not _is_model(output):
            raise FileError(output, "is a data file, and is not replaced by a model.")
        with (
            bar("Opening the files"),
            hinting_at_quotes(observed, "forecast", given=bool(forecast)),
        ):
            options = reading.options("observed", deaccumulate=deaccumulate and not forecast)
            record, past = open_stack(observed, "observed", options), None
            if forecast:
                options = reading.options("forecast", deaccumulate=deaccumulate)
                past = open_stack(forecast, "forecast", options)
        fitted = fit_model(
            record,
            past,
            method=method,
            resolution=resolution,
            seed=seed,
            n_jobs=jobs or -1,
            progress=bar,
        )
        save(fitted.model, output, metadata=fitted.metadata)
        typer.echo(f"Fitted {fitted.summary}.\nWrote {output}")


def _is_model(path: Path) -> bool:
    try:
        read_metadata(path)
    except (OSError, ValueError):
        return False
    return True
