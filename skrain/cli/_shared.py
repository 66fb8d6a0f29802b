"""Options that several commands have."""

from typing import Annotated

import typer

Deaccumulate = Annotated[
    bool,
    typer.Option("--deaccumulate", help="Difference totals that run on from a forecast's start."),
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Threads. By default one for each core.")
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Seeds every random choice.")]
