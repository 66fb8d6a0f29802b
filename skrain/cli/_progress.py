"""Progress bars, which show on a terminal only."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def step(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Like :func:`bar`, but with a plain line where there is no terminal."""
    if not (console := Console(stderr=True)).is_terminal:
        console.print(f"{description} ...", markup=False)
    with bar(description, total) as advance:
        yield advance


@contextmanager
def bar(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a step while it runs. Yields a function that advances it towards ``total``."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda amount: None
        return
    columns = TextColumn(f"{description:<38}"), BarColumn(24), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=console) as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)
        progress.update(task, total=1, completed=1)
