"""How a job tells how far it is."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TypeAlias

#: Takes what is being done and its total, if known. Yields a function that advances it.
Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
