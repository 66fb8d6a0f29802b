"""Keep the help plain, and print mistakes in a command line as single lines like other errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from skrain.cli._messages import say

#: Typer exports only a subclass, and its releases keep the class itself in different places.
_UsageError: Any = typer.BadParameter.__base__


class _WithoutTypeNames:
    """A mixin that hides the Python types that Typer 0.29 shows for flags and arguments."""

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument" or getattr(parameter, "is_flag", False):
                parameter.display_type_rich = lambda ctx: None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class PlainCommand(_WithoutTypeNames, TyperCommand):
    """A command whose help is in the user's terms."""


class PlainGroup(_WithoutTypeNames, TyperGroup):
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
    """Print a usage error as one line, and exit with the status 2."""
    try:
        yield
    except _UsageError as error:
        command = " ".join(filter(None, ["skrain", context.invoked_subcommand]))
        cause = error.format_message()
        say(f"{cause}{'' if cause.endswith(('.', '?')) else '.'} See '{command} --help'.")
        raise typer.Exit(2) from error
