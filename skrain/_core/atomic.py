"""Write a file or a directory so that it appears whole, or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_DISK_FULL = errno.ENOSPC, errno.EFBIG, errno.EDQUOT


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write to, and move what is written there to `path` on success.

    After an exception, ``KeyboardInterrupt`` included, `path` is as it was and nothing is left
    beside it. A process that is killed outright leaves a hidden ``.skrain-*`` folder. The error of
    a full disk names `path`.

    Parameters
    ----------
    path : path-like
        A symbolic link is followed. An earlier file or directory passes on its permissions. A
        directory is replaced with all that it holds, so the caller checks that it may go. A device
        or a pipe is written in place.

    Yields
    ------
    pathlib.Path
        It has the name of `path`, and does not exist yet. Make it a file or a directory.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with replacing(Path(folder, "note.txt")) as temporary:
    ...         _ = temporary.write_text("whole")
    ...     Path(folder, "note.txt").read_text()
    'whole'
    """
    path = Path(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path
        return
    target = Path(os.path.realpath(path))
    try:
        # Beside the target, because a rename is atomic only within one file system.
        folder = Path(tempfile.mkdtemp(prefix=".skrain-", dir=target.parent))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        (folder / "new").mkdir()
        temporary = folder / "new" / (path.name or target.name)
        yield temporary
        if target.exists() and target.is_dir() != temporary.is_dir():
            code = errno.EISDIR if target.is_dir() else errno.ENOTDIR
            raise OSError(code, os.strerror(code), str(path))
        if temporary.is_dir() and target.exists():
            _replace_directory(temporary, target, aside=folder / "earlier")
        else:
            _move(temporary, target)
    except OSError as error:
        is_full = error.errno in _DISK_FULL and error.filename is None
        if is_full or (error.errno and folder.name in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno or 0), str(path)) from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _move(temporary: Path, target: Path) -> None:
    if temporary.is_file():
        # Otherwise a power cut may keep the new name without the new content.
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, temporary)
    temporary.replace(target)


def _replace_directory(temporary: Path, target: Path, *, aside: Path) -> None:
    """Move the earlier directory aside, and the new one into its place.

    No portable call renames over a directory that is not empty.
    """
    shutil.copymode(target, temporary)
    try:
        target.rename(aside)
        temporary.rename(target)
    finally:
        if not target.exists():
            aside.rename(target)
