"""Find files, tell their format by their content, and unpack them."""

import bz2
import errno
import functools
import glob
import gzip
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from skrain.io._errors import FileError, PathLike, parsing
from skrain.io._limits import MAX_UNPACKED_BYTES, check_size

_ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")
_PACKINGS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
#: What other programs leave beside data files.
_SIDECARS = re.compile(r"\..*|~\$.*|.*\.(idx|aux\.xml|md5|sha256)|readme.*", re.IGNORECASE)
_FORMATS = {
    "netcdf4": rb"\x89HDF\r\n",
    "netcdf3": rb"CDF[\x01\x02\x05]",
    "excel": rb"PK\x03\x04",
    "parquet": rb"PAR1",
    "geotiff": rb"II[*+]\x00|MM\x00[*+]",
    "xml": rb"(\xef\xbb\xbf)?\s*<(\?xml|(\w+:)?TimeSeries\b)",
    "radolan": rb"[A-Z%][A-Z0-9]\d{15}BY",
    # A bulletin's heading may come first.
    "grib": rb"(?s).{0,200}GRIB...[\x01\x02]",
}
TABLE_FORMATS = ("table", "excel", "parquet", "xml")
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old or a protected Excel workbook. Save it as .xlsx or CSV.",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it, and give the folder.",
    rb"\x00\x00\x27\x0a": "is a shapefile; expected rain on a grid or in a table.",
}
_BINARY_SUFFIXES = {".nc": "NetCDF", ".nc4": "NetCDF", ".grib2": "GRIB", ".grib": "GRIB"}


def is_zarr(path: Path) -> bool:
    """Whether this is the folder of a Zarr store."""
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def expand(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """The files and stores that paths, folders and patterns stand for, each once."""
    found: list[Path] = []
    for given in paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]:
        path = Path(given).expanduser()
        if path.is_file() or is_zarr(path):
            found.append(path)
            continue
        if path.exists() and not path.is_dir():
            raise FileError(given, "is a pipe or a device; expected a file.")
        # Path.glob takes no absolute pattern.
        inside = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path)))  # noqa: PTH207
        files = [
            p for p in inside if not _SIDECARS.fullmatch(p.name) and (p.is_file() or is_zarr(p))
        ]
        if not files:
            raise FileError(given, "holds no data files." if path.is_dir() else "no such file.")
        found += sorted(files)
    if not found:
        raise ValueError("paths is empty; expected at least one file.")
    return list({path.resolve(): path for path in found}.values())


def format_of(path: Path) -> str:
    """zarr, table, or a key of ``_FORMATS``."""
    if path.is_dir():
        return "zarr"
    with parsing(path, "a complete archive"), open_unpacked(path) as file:
        head = file.read(512)
    if not head:
        raise FileError(path, "is empty.")
    for name, signature in _FORMATS.items():
        if re.match(signature, head):
            return name
    for signature, cause in _REFUSED.items():
        if re.match(signature, head):
            raise FileError(path, cause)
    if expected := _BINARY_SUFFIXES.get(path.suffix.lower()):
        raise FileError(path, f"is not a {expected} file: it begins with {head[:24]!r}.")
    return "table"


def open_unpacked(path: Path) -> Any:
    """The file's bytes as a stream, through gzip or bzip2 if it needs them."""
    return _PACKINGS.get(_head(path), open)(path, "rb")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file, or a temporary copy without its gzip or bzip2, for readers that must seek."""
    if path.is_dir() or _head(path) not in _PACKINGS:
        yield path
    else:
        folder = _unpack(path.resolve(), path.stat().st_mtime_ns)
        yield Path(folder.name, "unpacked")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


@functools.lru_cache(maxsize=2)
def _unpack(path: Path, modified: int) -> tempfile.TemporaryDirectory[str]:
    """The folder goes when neither the cache nor a reader holds it."""
    with ExitStack() as unless_whole, _needing_room(path):
        folder = tempfile.TemporaryDirectory(prefix="skrain-")
        unless_whole.callback(folder.cleanup)
        with open_unpacked(path) as packed, Path(folder.name, "unpacked").open("wb") as copy:
            while block := packed.read(2**24):
                copy.write(block)
                check_size(path, copy.tell(), MAX_UNPACKED_BYTES, "bytes or more when unpacked")
        unless_whole.pop_all()
    return folder


@contextmanager
def _needing_room(path: Path) -> Iterator[None]:
    """These errors speak of where the bytes go, and not of the file that they come from."""
    try:
        yield
    except OSError as error:
        no_folder = "temporary directory" in str(error)
        if (
            error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
            and not no_folder
        ):
            raise
        raise FileError(
            path,
            f"cannot be unpacked, since the temporary folder has no room ({error.strerror}). Free "
            "some, or name another in the environment variable TMPDIR.",
        ) from error


def one_file(path: PathLike) -> Path:
    """The only file that a path or a pattern stands for."""
    first, *others = expand(path)
    if others:
        raise FileError(path, "stands for several files; expected one.")
    return first
