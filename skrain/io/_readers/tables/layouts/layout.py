"""A provider's layout of a table."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from skrain._labels import plain
from skrain.io._metadata import Metadata
from skrain.io._options import Options
from skrain.io._readers.tables.sheet import N_TOP_ROWS, Row, Sheet


@dataclass(frozen=True)
class Layout:
    """It is recognised by its headings, and hands on a sheet like any other, with its metadata."""

    metadata: Metadata
    #: Patterns for headings that it always has, as :func:`plain` spells them, with their roles.
    #: The rain's is ``rain``. With None, a column only helps to recognise the layout.
    columns: Mapping[str, str | None]
    optional: Mapping[str, str] = field(default_factory=dict)
    #: Gives one header and the rows of data, from its own header and all below.
    reshape: Callable[[Path, Iterator[Row]], Iterator[Row]] = lambda _, rows: rows
    #: Mends the cells.
    tidy: Callable[[Sheet, Options], Sheet] = lambda sheet, _: sheet
    #: For a header that is no row of names. Gives its position among the top rows.
    locate: Callable[[Sequence[Row]], int | None] | None = None

    def find(self, top: Sequence[Row]) -> int | None:
        """The position of its header."""
        if self.locate is not None:
            return self.locate(top)
        for position, (_, cells) in enumerate(top[:-1]):
            names = _spelt(tuple(cells))
            if all(re.search(rf"^(?:{pattern})$", names, re.M) for pattern in self.columns):
                return position
        return None

    def labelled(self, sheet: Sheet) -> Sheet:
        """With its metadata, and the roles of its columns."""
        roles = {
            column: role
            for pattern, role in {**self.optional, **self.columns}.items()
            for column, heading in enumerate(sheet.headings)
            if role and re.fullmatch(pattern, plain(heading.text))
        }
        return replace(sheet, metadata=self.metadata, roles=roles, tidy=self.tidy)


@lru_cache(maxsize=N_TOP_ROWS)
def _spelt(cells: tuple[str, ...]) -> str:
    """A line for each, unless it is a row of numbers."""
    n_words = sum(cell[:1].isalpha() for cell in cells[:40])
    return "\n".join(map(plain, cells)) if n_words > 1 else ""
