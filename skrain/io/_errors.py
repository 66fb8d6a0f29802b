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
_COLLECTED: ContextVar[dict[str, list[PathLike]] | None] = ContextVar("remarks", default=None)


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
    """Warn about a file, for example of something that was assumed or left out."""
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(f"{source}: {remark}", stacklevel=2)
    else:
        collected.setdefault(remark, []).append(source)


@contextmanager
def collecting_warnings() -> Iterator[dict[str, list[PathLike]]]:
    """Collect the messages of :func:`warn`, each with its files, instead of issuing them."""
    collected: dict[str, list[PathLike]] = {}
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def name_sources(sources: Iterable[object]) -> str:
    """Name several files in a few words: the first, and how many more there are."""
    return listed(dict.fromkeys(sources), max_items=1)


@contextmanager
def parsing(source: PathLike, form: str) -> Iterator[None]:
    """Turn a parser's failure into a :class:`FileError`.

    Damaged bytes can make a parser raise any exception. ``form`` names the expected format.
    """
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
    """Turn the ValueError of an estimator or a score into a :class:`FileError` for this file."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(source, str(error).removeprefix("X ")) from error


def listed(items: Iterable[object], max_items: int = 6) -> str:
    """Join the first few items with commas for a message, and say how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - max_items:,} more" if len(names) > max_items else ""
    return (", ".join(names[:max_items]) or "none") + more
