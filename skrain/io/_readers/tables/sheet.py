"""Find a table's header and body among the titles and notes around them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from skrain._labels import plain
from skrain.io._errors import FileError, warn
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import DATE_ROLES, Heading
from skrain.io._stack import Metadata

#: A line's number and its cells.
Row = tuple[int, list[str]]
#: How far down a header is looked for.
N_TOP_ROWS = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table's headings and its cells as text.

    The body's columns are positions in the header, and its index holds line numbers.
    """

    path: Path
    headings: list[Heading]
    body: pd.DataFrame
    #: All that stands above the header.
    title: str = ""
    guessed_encoding: bool = False
    #: What a known provider implies about the rain.
    metadata: Metadata = field(default_factory=lambda: Metadata("table"))
    #: The roles that a known provider gives to some columns.
    roles: Mapping[int, str] = field(default_factory=dict)
    #: Cleans up a known provider's cells.
    tidy: Callable[["Sheet", Options], "Sheet"] = lambda sheet, _: sheet

    @property
    def has_rain_column(self) -> bool:
        """Whether a known provider says which column holds the rain."""
        return "rain" in self.roles.values()

    def warn_of_encoding(self, names: Iterable[str]) -> None:
        """Warn if the encoding was a guess and any of these names depends on it."""
        if self.guessed_encoding and (name := next((n for n in names if not n.isascii()), None)):
            warn(self.path, f"is read as Windows-1252. If {name!r} is wrong, set `encoding=NAME`.")

    def column(self, role: str) -> int:
        """Return the first column to which the provider gives this role."""
        return next(column for column, own in self.roles.items() if own == role)

    def with_column(self, role: str, cells: Any) -> "Sheet":
        """Replace the cells of the provider's column of this role, or add such a column."""
        known = role in self.roles.values()
        column, body = self.column(role) if known else len(self.headings), self.body.copy()
        body[column] = pd.Series(cells, body.index, object).to_numpy()
        headings = self.headings if known else [*self.headings, Heading.of(role)]
        return replace(self, headings=headings, body=body, roles={**self.roles, column: role})

    def error(self, column: int, text: str, cause: str) -> FileError:
        """Return an error about the first cell of a column that holds this text."""
        line = (self.body[column] == text).idxmax()
        name = self.headings[column].text or f"column {column + 1}"
        return FileError(self.path, f"line {line}: {name} is {text[:60]!r}, {cause}")


@dataclass(frozen=True)
class TableProvider:
    """How to recognise one provider's tables, and what they imply without stating it."""

    metadata: Metadata
    #: Patterns for the headings that it always has, as :func:`plain` spells them, with their roles.
    #: The rain has the role ``rain``. A column with None only helps to recognise the provider.
    columns: Mapping[str, str | None]
    #: The same for headings that it may have.
    optional: Mapping[str, str] = field(default_factory=dict)
    #: Takes the rows from its own header on, and returns one header and the rows of data.
    reshape: Callable[[Path, Iterator[Row]], Iterator[Row]] = lambda _, rows: rows
    #: Cleans up the cells.
    tidy: Callable[[Sheet, Options], Sheet] = lambda sheet, _: sheet
    #: Returns the position among the top rows of a header that ``columns`` cannot describe.
    locate: Callable[[Sequence[Row]], int | None] | None = None

    def find(self, top: Sequence[Row]) -> int | None:
        """Return the position of the provider's header among the top rows, if it is there."""
        if self.locate is not None:
            return self.locate(top)
        for position, (_, cells) in enumerate(top[:-1]):
            names = _plain_names(tuple(cells))
            if all(re.search(rf"^(?:{pattern})$", names, re.M) for pattern in self.columns):
                return position
        return None

    def label(self, sheet: Sheet) -> Sheet:
        """Give a sheet the provider's metadata, and the roles of its columns."""
        roles = {
            column: role
            for pattern, role in {**self.optional, **self.columns}.items()
            for column, heading in enumerate(sheet.headings)
            if role and re.fullmatch(pattern, plain(heading.text))
        }
        return replace(sheet, metadata=self.metadata, roles=roles, tidy=self.tidy)


@lru_cache(maxsize=N_TOP_ROWS)
def _plain_names(cells: tuple[str, ...]) -> str:
    """Return the cells in plain spelling, one on each line, or nothing for a row of numbers."""
    n_words = sum(cell[:1].isalpha() for cell in cells[:40])
    return "\n".join(map(plain, cells)) if n_words > 1 else ""


@dataclass(frozen=True)
class TableKind:
    """A kind of table, such as a time series or a list of stations, and how to read it."""

    #: Returns the position of the header among the top rows, in a table of no known provider.
    find_plain_header: Callable[[Sequence[Row], Options], int | None]
    #: The header's description and the advice, for the error if there is no header.
    header: str
    advice: str = ""
    #: In a table without dates, a row that begins with Total may be that of a basin.
    has_dates: bool = False
    #: The known providers. The first that fits is taken.
    providers: Sequence[TableProvider] = ()

    def find_provider(self, top: Sequence[Row]) -> tuple[int, TableProvider] | None:
        """Return the position of a known provider's header and that provider, or else None."""
        found = ((provider.find(top), provider) for provider in self.providers if top)
        return next(((at, provider) for at, provider in found if at is not None), None)

    def find_header(self, top: Sequence[Row], options: Options) -> int | None:
        """Return the position of the header among the top rows, if there is one."""
        found = self.find_provider(top)
        return self.find_plain_header(top, options) if found is None else found[0]

    def read(
        self, path: Path, rows: Iterator[Row], options: Options, *, ragged: bool = False
    ) -> Sheet:
        """Read a sheet from rows that are not empty. With ``ragged``, a row may end early."""
        top = list(islice(rows, N_TOP_ROWS))
        first, provider = self.find_provider(top) or (self.find_plain_header(top, options), None)
        if first is None:
            raise self.not_found(path, top[0][1][:6] if top else [])
        title = " ".join(cell for _, cells in top[:first] for cell in cells)
        rows = chain(top[first:], rows)
        if provider is None:
            return self._read_body(path, title, rows, ragged)
        return provider.label(self._read_body(path, title, provider.reshape(path, rows), ragged))

    def _read_body(self, path: Path, title: str, rows: Iterator[Row], ragged: bool) -> Sheet:
        """Read the rows from the header on. A row of units joins the header, and notes go."""
        (_, names), *below = islice(rows, 2)
        header = list(names)
        if holds_units(below[0][1]):
            units = chain(below.pop()[1], [""] * len(names))
            header = [
                f"{n} [{u.strip('[]()')}]" if u.strip("-") else n
                for n, u in zip(names, units, strict=False)
            ]
        width = max(position for position, name in enumerate(names) if name) + 1
        lines, body, notes = [], [], []
        for line, cells in chain(below, rows):
            if cells == names or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if _is_note(cells, self):
                notes.append(line)
            elif any(cells[width:]) or (len(cells) < width and not ragged):
                cause = (
                    "The file may be truncated."
                    if len(cells) < width
                    else "Is a decimal comma not in quotes?"
                )
                raise FileError(
                    path, f"line {line} has {len(cells)} cell(s), and the header {width}. {cause}"
                )
            else:
                lines.append(line)
                body.append(cells[:width] + [""] * (width - len(cells)))
        if notes:
            warn(
                path,
                f"{len(notes)} line(s) hold no data, and are skipped; the first is {notes[0]}.",
            )
        table = pd.DataFrame(body, lines, range(width), dtype=object)
        return Sheet(path, [Heading.of(name) for name in header[:width]], table, title)

    def not_found(self, path: Path, beginning: Sequence[str]) -> FileError:
        """Return the error for a table without a header, which begins with these cells."""
        if not beginning:
            return FileError(path, "is empty.")
        return FileError(
            path,
            f"has no header {self.header}: it begins with {', '.join(beginning)!r}. {self.advice}",
        )


def find_header(rows: Sequence[Row], options: Options) -> int | None:
    """Return the position of the row of names above the first dates, if there is one.

    A row that names a time is preferred to any other.
    """
    unnamed = None
    for position, (_, cells) in enumerate(rows[:-1]):
        names = [cell for cell in cells if cell]
        if len(names) < 2 or any(looks_like_date(name, numbers=False) for name in names):
            continue
        below = [row for _, row in rows[position + 1 : position + 3]]
        below = below[1:] if holds_units(below[0]) else below
        for column, (name, cell) in enumerate(zip(cells, below[0] if below else [], strict=False)):
            asked = options.time_column and plain(name) == plain(options.time_column)
            if (asked or Heading.of(name).role in DATE_ROLES) and re.search(r"\d", cell):
                return _skip_preamble(rows, position, options)
            if unnamed is None and looks_like_date(cell, numbers=False):
                unnamed = None if re.fullmatch(r"[-+\d.,]+", cells[column]) else position
    return unnamed


def _skip_preamble(rows: Sequence[Row], position: int, options: Options) -> int:
    """Return the position of a wider header just below this one, or else this position.

    A title may be a narrow table of its own, such as a date and an author.
    """
    width = sum(map(bool, rows[position][1]))
    following = rows[position + 2 : position + 12]
    for offset, (_, cells) in enumerate(following):
        wider = sum(map(bool, cells)) > width
        timed = wider and any(Heading.of(cell).role in DATE_ROLES for cell in cells)
        if timed and find_header(following[offset:], options) == 0:
            return position + 2 + offset
    return position


def holds_units(cells: list[str]) -> bool:
    """Return whether a row holds units, such as 'UTC', '' and 'kg/m2' below the names."""
    has_unit = any(Heading.of(f"x [{cell.strip('[]()')}]").unit for cell in cells)
    return (has_unit or set(cells) <= {"", "-"}) and not any(
        re.match(r"[-+]?\d+([-/.,: ]\d|$)", cell) for cell in cells
    )


def _is_note(cells: list[str], kind: TableKind) -> bool:
    """Return whether a row is a remark in its first cell, or a row of sums."""
    if cells[0][:1].isdigit():
        return False
    if not any(cells[1:]):  # a single word may be what is left of a row that was cut off
        return len(cells) > 1 or bool(re.search(r"[^\W\d_]\W* ", cells[0]))
    if not kind.has_dates and cells[1]:
        return False
    return plain(cells[0]) in ("total", "sum", "summe", "gesamt") and not any(
        looks_like_date(cell, numbers=False) for cell in cells
    )
