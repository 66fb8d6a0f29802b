"""Mistakes in a command line as single lines, like every other error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from skrain.cli._messages import say

#: Typer exports only a subclass, and its releases keep the class itself in different places.
_UsageError: Any = typer.BadParameter.__base__


class PlainGroup(TyperGroup):
    """Commands whose usage errors come without a frame, so that a log can hold them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:  # the help comes as a usage error
            return super().parse_args(ctx, args)
        with _one_line(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _one_line(ctx):
            return super().invoke(ctx)


@contextmanager
def _one_line(context: Any) -> Iterator[None]:
    try:
        yield
    except _UsageError as error:
        command = " ".join(filter(None, ["skrain", context.invoked_subcommand]))
        cause = error.format_message()
        say(f"{cause}{'' if cause.endswith(('.', '?')) else '.'} See '{command} --help'.")
        raise typer.Exit(2) from error
