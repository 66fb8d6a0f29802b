"""Print errors and warnings as single lines, with options spelt as on the command line."""

import errno
import logging
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from skrain.cli._signals import signal_of
from skrain.io import FileError, OtherContent


@contextmanager
def one_line_messages(output: Path) -> Iterator[None]:
    """Print the log and each kind of warning once, and end on an error without a traceback.

    ``output`` is the file that is blamed for an error that names none.
    """
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        # Each block of a forecast warns with its own counts, so digits after the file's name do
        # not make another kind.
        head, colon, tail = str(message).rpartition(": ")
        kind = head + colon + re.sub(r"\d", "", tail)
        if kind not in seen:
            seen.add(kind)
            say(f"warning: {message}")

    log, handler = logging.getLogger("skrain"), _Echo()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = show
            yield
    except (ImportError, MemoryError, OSError, ValueError) as error:
        say(_describe_error(error, output))
        raise typer.Exit(1) from error
    except SystemExit as stop:
        if number := signal_of(stop):
            cause = "its terminal was closed" if number.name == "SIGHUP" else "it was terminated"
            say(f"stopped, because {cause}. What was being written is left as it was before.")
        raise
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Echo(logging.Handler):
    """A handler that prints the log on the standard output."""

    def emit(self, record: logging.LogRecord) -> None:
        typer.echo("\n".join(map(_printable, record.getMessage().split("\n"))))


@contextmanager
def hinting_at_quotes(arguments: Sequence[Path], option: str, *, given: bool) -> Iterator[None]:
    """Add a hint to the error that an unquoted pattern after ``option`` leads to.

    The shell expands such a pattern. The option takes its first file, and the others become
    arguments, where they have the wrong content. ``given`` says whether the option was used.
    """
    try:
        yield
    except OtherContent as error:
        if not given or error.source not in map(str, arguments[1:]):
            raise
        hint = f"If it belongs to `{option}`, repeat that option, or put its pattern in quotes."
        raise FileError(error.source, f"{error.cause} {hint}") from error


def _describe_error(error: Exception, output: Path) -> str:
    if isinstance(error, MemoryError):
        return f"{output}: there is not enough memory to make it."
    if not isinstance(error, OSError):
        return str(error)
    if error.errno == errno.ENOENT and error.filename:
        return f"{error.filename}: no such file."
    # The readers name their own failures, so one without a name comes from writing.
    return f"{error.filename or output}: {os.strerror(error.errno) if error.errno else error}."


def say(message: str) -> None:
    """Print one line on the error stream."""
    typer.echo(f"skrain: {as_printed(' '.join(message.split()))}", err=True)


def as_printed(line: str) -> str:
    """Return a message with its options spelt as flags, so that `units=mm` becomes --units mm."""
    return _printable(re.sub(r"`([a-z_]+)(?:=([^`]*))?`", _as_flag, line))


def _printable(line: str) -> str:
    """Replace control characters, by which a name in a file could steer the terminal."""
    return "".join(c if c.isprintable() or c == "\N{NO-BREAK SPACE}" else "?" for c in line)


def _as_flag(option: re.Match[str]) -> str:
    flag, value = f"--{option[1].replace('_', '-')}", (option[2] or "True").strip("'")
    return flag if value == "True" else f"{flag} {value}"
