"""The arguments of ``skrain verify``."""

from pathlib import Path
from typing import Annotated

import typer

from skrain import workflows
from skrain.cli._messages import hinting_at_quotes, one_line_messages
from skrain.cli._options import (
    AreaFile,
    AreaName,
    Crs,
    Deaccumulate,
    Jobs,
    Reading,
    Seed,
    area_option,
)


def verify(
    members: Annotated[
        list[Path],
        typer.Argument(
            metavar="MEMBERS",
            help="The ensembles to compare. Each is a file, a folder or a pattern in quotes.",
        ),
    ],
    *,
    observed: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE",
            help="The observed rain. A file, a folder or a pattern in quotes. May be repeated.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="REPORT.html", help="The report to write.")
    ],
    threshold: Annotated[
        list[float] | None,
        typer.Option(
            metavar="MM",
            help="An area mean whose probabilities are scored. May be repeated. By default upper "
            "percentiles of the observed, up to the 99th.",
        ),
    ] = None,
    area_size: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Score squares of N × N cells, or with 0 whole fields. By default 9 on a grid of "
            "over 1,024 cells, and else 0.",
        ),
    ] = None,
    deaccumulate: Deaccumulate = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    areas: AreaFile = None,
    window: Annotated[
        str | None, area_option("DURATION", "Score totals over this long, such as 3d.")
    ] = None,
    site: Annotated[
        list[str] | None,
        area_option("NAME", "A station or an area whose plumes to show. May be repeated."),
    ] = None,
    area_name: AreaName = None,
    crs: Crs = None,
    reading: Reading,
) -> None:
    """Score ensembles against observations, and write one HTML report."""
    with one_line_messages(output), hinting_at_quotes(members, "observed", given=True):
        workflows.verify(
            members,
            observed,
            output,
            threshold=threshold or None,
            area_size=area_size,
            areas=areas,
            window=window,
            site=site,
            area_name=area_name,
            crs=crs,
            deaccumulate=deaccumulate,
            seed=seed,
            jobs=jobs,
            verbose=None,
            **reading,
        )
