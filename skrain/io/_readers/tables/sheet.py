"""A table's header and body, without the titles and notes around them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from skrain._labels import plain
from skrain.io._errors import FileError, warn
from skrain.io._metadata import Metadata
from skrain.io._options import Options
from skrain.io._readers.tables.dates import looks_like_date
from skrain.io._readers.tables.headings import DATE_ROLES, Heading

#: A line's number and its cells.
Row = tuple[int, list[str]]
#: How far down a header is looked for.
N_TOP_ROWS = 200


@dataclass(frozen=True)
class Form:
    """A kind of table: how to find its header among the top rows, and what to say without one."""

    find_header: Callable[[Sequence[Row], Options], int | None]
    header: str
    advice: str = ""
    #: Otherwise a row that begins with Total may be that of a basin.
    has_dates: bool = False

    def is_known(self, top: Sequence[Row]) -> bool:
        """Whether these are the first rows of a provider's layout."""
        return False

    def read(
        self, path: Path, rows: Iterator[Row], options: Options, *, ragged: bool = False
    ) -> "Sheet":
        return Sheet.of(path, rows, options, self, ragged=ragged)

    def not_found(self, path: Path, beginning: Sequence[str]) -> FileError:
        if not beginning:
            return FileError(path, "is empty.")
        return FileError(
            path,
            f"has no header {self.header}: it begins with {', '.join(beginning)!r}. {self.advice}",
        )


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells of text. The columns are positions in the header, and the index holds line numbers."""

    path: Path
    headings: list[Heading]
    body: pd.DataFrame
    #: All that stands above the header.
    title: str = ""
    guessed_encoding: bool = False
    #: What a provider's layout says: of the rain, of some columns' roles, and to mend its cells.
    metadata: Metadata = field(default_factory=lambda: Metadata("table"))
    roles: Mapping[int, str] = field(default_factory=dict)
    tidy: Callable[["Sheet", Options], "Sheet"] = lambda sheet, _: sheet

    @classmethod
    def of(
        cls,
        path: Path,
        rows: Iterator[Row],
        options: Options,
        form: Form,
        *,
        ragged: bool = False,
    ) -> "Sheet":
        """From rows that are not empty. With ``ragged``, a row may leave out its empty end."""
        top = list(islice(rows, N_TOP_ROWS))
        first = form.find_header(top, options)
        if first is None:
            raise form.not_found(path, top[0][1][:6] if top else [])
        names, below = top[first][1], top[first + 1 :]
        header = list(names)
        if holds_units(below[0][1]):
            units = chain(below.pop(0)[1], [""] * len(names))
            header = [
                f"{n} [{u.strip('[]()')}]" if u.strip("-") else n
                for n, u in zip(names, units, strict=False)
            ]
        width = max(position for position, name in enumerate(names) if name) + 1
        lines, body, notes = [], [], []
        for line, cells in chain(below, rows):
            if cells == names or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if _is_note(cells, form):
                notes.append(line)
                continue
            if any(cells[width:]) or (len(cells) < width and not ragged):
                raise _misfit(path, line, len(cells), width)
            lines.append(line)
            body.append(cells[:width] + [""] * (width - len(cells)))
        if notes:
            warn(
                path,
                f"{len(notes)} line(s) hold no data, and are skipped; the first is {notes[0]}.",
            )
        table = pd.DataFrame(body, lines, range(width), dtype=object)
        title = " ".join(cell for _, cells in top[:first] for cell in cells)
        headings = [Heading.of(name) for name in header[:width]]
        return cls(path, headings, table, title)

    def warn_of_encoding(self, names: Iterable[str]) -> None:
        """If it was a guess, and any of these names depends on it."""
        if self.guessed_encoding:
            for name in [name for name in names if not name.isascii()][:1]:
                warn(
                    self.path,
                    f"is read as Windows-1252. If {name!r} is wrong, set `encoding=NAME`.",
                )

    def column(self, role: str) -> int:
        """The first to which the layout gives this role."""
        return next(column for column, own in self.roles.items() if own == role)

    def with_column(self, role: str, cells: Any) -> "Sheet":
        """With other cells in the layout's column of this role, or in a new one."""
        known = role in self.roles.values()
        column, body = self.column(role) if known else len(self.headings), self.body.copy()
        body[column] = pd.Series(cells, body.index, object).to_numpy()
        headings = self.headings if known else [*self.headings, Heading.of(role)]
        return replace(self, headings=headings, body=body, roles={**self.roles, column: role})

    def error(self, column: int, text: str, cause: str) -> FileError:
        """About the first cell of a column that holds this text."""
        line = (self.body[column] == text).idxmax()
        name = self.headings[column].text or f"column {column + 1}"
        return FileError(self.path, f"line {line}: {name} is {text[:60]!r}, {cause}")


def find_header(rows: Sequence[Row], options: Options) -> int | None:
    """The row of names above the first dates. One that names a time comes before any other."""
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
                return _past_preamble(rows, position, options)
            if unnamed is None and looks_like_date(cell, numbers=False):
                unnamed = None if re.fullmatch(r"[-+\d.,]+", cells[column]) else position
    return unnamed


def _past_preamble(rows: Sequence[Row], position: int, options: Options) -> int:
    """A title may be a narrow table of its own, such as a date and an author."""
    width = sum(map(bool, rows[position][1]))
    following = rows[position + 2 : position + 12]
    for offset, (_, cells) in enumerate(following):
        wider = sum(map(bool, cells)) > width
        timed = wider and any(Heading.of(cell).role in DATE_ROLES for cell in cells)
        if timed and find_header(following[offset:], options) == 0:
            return position + 2 + offset
    return position


def holds_units(cells: list[str]) -> bool:
    """Such as 'UTC', '' and 'kg/m2' below the names."""
    has_unit = any(Heading.of(f"x [{cell.strip('[]()')}]").unit for cell in cells)
    return (has_unit or set(cells) <= {"", "-"}) and not any(
        re.match(r"[-+]?\d+([-/.,: ]\d|$)", cell) for cell in cells
    )


def _is_note(cells: list[str], form: Form) -> bool:
    """A remark in the first cell, or a row of sums."""
    if cells[0][:1].isdigit():
        return False
    if not any(cells[1:]):  # a single word may be what is left of a row that was cut off
        return len(cells) > 1 or bool(re.search(r"[^\W\d_]\W* ", cells[0]))
    if not form.has_dates and cells[1]:
        return False
    return plain(cells[0]) in ("total", "sum", "summe", "gesamt") and not any(
        looks_like_date(cell, numbers=False) for cell in cells
    )


def _misfit(path: Path, line: int, n_cells: int, width: int) -> FileError:
    likely = (
        "The file may be truncated." if n_cells < width else "Is a decimal comma not in quotes?"
    )
    return FileError(path, f"line {line} has {n_cells} cell(s), and the header {width}. {likely}")
