"""The arguments of ``skrain fit``."""

from pathlib import Path
from typing import Annotated

import typer

from skrain import workflows
from skrain.cli._messages import hinting_at_quotes, one_line_messages
from skrain.cli._options import Deaccumulate, Jobs, Predictors, Reading, Sampling, Seed, Tails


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
    predictor: Predictors = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="WHICH",
            help="vine: the pipeline. field: FieldShuffle. auto: field for a grid of over 225 "
            "cells or with several lead times in --forecast, and else vine.",
        ),
    ] = "auto",
    calibrate: Annotated[
        bool,
        typer.Option(
            "--calibrate", help="Learn from the raw members in --forecast to calibrate them."
        ),
    ] = False,
    resolution: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MM",
            help="The step in which rain is measured, by default 0.1. NAME=STEP is for a further "
            "variable. May be repeated.",
        ),
    ] = None,
    sampling: Sampling = None,
    tails: Tails = None,
    deaccumulate: Deaccumulate = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    reading: Reading,
) -> None:
    """Learn from past rain how places hang together, and save the model."""
    with one_line_messages(output), hinting_at_quotes(observed, "forecast", given=bool(forecast)):
        workflows.fit(
            observed,
            output,
            forecast=forecast,
            predictor=predictor,
            method=method,
            calibrate=calibrate,
            resolution=resolution or [],
            sampling="copula" if sampling is None else sampling,
            tails="extend" if tails is None else tails,
            deaccumulate=deaccumulate,
            seed=seed,
            jobs=jobs,
            verbose=None,
            **reading,
        )
