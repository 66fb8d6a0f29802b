"""Errors and warnings of one line that name their file.

An option is quoted as in a call, between backticks, so that the commands can respell it.
"""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
_HELD: ContextVar[dict[str, list[PathLike]] | None] = ContextVar("remarks", default=None)


class FileError(ValueError):
    """A file is damaged, ambiguous, too large, or not what was asked for.

    Parameters
    ----------
    source : str
        The file, or a description of several.
    cause : str
        What is wrong, and the option that settles it if there is one.
    """

    def __init__(self, source: PathLike, cause: str) -> None:
        super().__init__(str(source), cause)
        self.source, self.cause = str(source), cause

    def __str__(self) -> str:
        return f"{self.source}: {' '.join(self.cause.split())}"


class OtherContent(FileError):
    """A file holds observations where a forecast was asked for, or the like."""


def warn(source: PathLike, remark: str) -> None:
    """Say what was assumed or left out."""
    if (held := _HELD.get()) is None:
        warnings.warn(f"{source}: {remark}", stacklevel=2)
    else:
        held.setdefault(remark, []).append(source)


@contextmanager
def collecting_warnings() -> Iterator[dict[str, list[PathLike]]]:
    """Collect what would be warned of, with the files that each remark is about."""
    held: dict[str, list[PathLike]] = {}
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def name_sources(sources: Iterable[object]) -> str:
    """Several files in a few words."""
    return listed(dict.fromkeys(sources), most=1)


@contextmanager
def parsing(source: PathLike, form: str) -> Iterator[None]:
    """Blame the file for a parser's failure. Damaged bytes can make it raise anything."""
    try:
        yield
    except (FileError, ImportError, MemoryError, Warning):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise FileError(source, f"cannot be read: {error.strerror or error}.") from error
    except Exception as error:
        detail = str(error).strip(" .")[:200] or type(error).__name__
        raise FileError(source, f"is truncated, damaged or not {form} ({detail}).") from error


@contextmanager
def blaming(source: PathLike) -> Iterator[None]:
    """Name the file whose data an estimator or a score refuses."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(source, str(error).removeprefix("X ")) from error


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more
