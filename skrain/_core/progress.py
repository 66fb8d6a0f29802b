"""A progress bar for each phase of long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

#: A function that moves a bar on by that many units of work.
Advance = Callable[[int], None]


@contextmanager
def progress_bar(name: str, total: int | None = None, *, verbose: bool | None) -> Iterator[Advance]:
    """Show a progress bar, and yield the function that advances it.

    With ``verbose=None`` it shows only where someone is watching: on a terminal or in a notebook.
    """
    from rich import console, progress

    screen = console.Console(stderr=True)
    if verbose is None:
        verbose = screen.is_terminal or screen.is_jupyter
    if not verbose:
        yield lambda amount: None
        return
    columns = f"{name:<38}", progress.BarColumn(24), progress.TaskProgressColumn()
    with progress.Progress(*columns, progress.TimeElapsedColumn(), console=screen) as bar:
        task = bar.add_task(name, total=total)
        yield partial(bar.advance, task)
        bar.update(task, total=1, completed=1)  # the work may have ended early
