"""The arguments and the output of ``skrain inspect``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from skrain import workflows
from skrain.cli._messages import as_printed, one_line_messages
from skrain.cli._options import Deaccumulate, Reading
from skrain.cli._usage import PlainCommand
from skrain.io import check_output
from skrain.workflows import plot_inspections

_PICTURES = (".png", ".svg", ".pdf")
_DEFAULT_PICTURE = "skrain-inspect.png"


class InspectCommand(PlainCommand):
    """A command whose ``--plot`` may come without a file name, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for position, (word, following) in enumerate(zip(args, [*args[1:], "-"], strict=False)):
            is_input = Path(following).exists() and not following.lower().endswith(_PICTURES)
            if word == "--plot" and (following.startswith("-") or is_input):
                args[position] = f"--plot={_DEFAULT_PICTURE}"
        return super().parse_args(ctx, args)


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="Each is looked at on its own: a file, a folder, or a pattern in quotes.",
        ),
    ],
    *,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="[PICTURE]",
            help=f"Also draw them, as .png, .svg or .pdf. By default to {_DEFAULT_PICTURE}.",
        ),
    ] = None,
    content: Annotated[
        str,
        typer.Option(
            metavar="WHICH", help="Read them as observed or as forecast. By default as they fit."
        ),
    ] = "auto",
    deaccumulate: Deaccumulate = False,
    reading: Reading,
) -> None:
    """Show what is understood of each file, and what is assumed."""
    output = plot or Path(_DEFAULT_PICTURE)
    with one_line_messages(output):
        if plot is not None:
            check_output(plot, _PICTURES)
    done = []
    for path in files:
        # One file that is refused does not hide the others.
        with suppress(typer.Exit), one_line_messages(output):
            done.append(
                workflows.inspect(
                    path, content=content, deaccumulate=deaccumulate, verbose=None, **reading
                )
            )
            typer.echo("\n".join(map(as_printed, str(done[-1]).split("\n"))))
    if plot is not None and done:
        with one_line_messages(output):
            plot_inspections(done, plot)
            typer.echo(f"Wrote {plot}")
    if len(done) < len(files):
        raise typer.Exit(1)
