"""A progress bar for each phase of a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(name: str, total: int, verbose: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. ``None`` shows it where someone is watching."""
    console = Console(stderr=True)
    shown = console.is_terminal or console.is_jupyter if verbose is None else verbose
    if not shown:
        yield lambda amount: None
        return
    columns = TextColumn(f"{name:<22}"), BarColumn(24), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console) as progress:
        task = progress.add_task(name, total=total)
        yield lambda amount: progress.advance(task, amount)
        progress.update(task, total=progress.tasks[0].completed)  # training may stop early
