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

_ZARR_FILES = (".zgroup", ".zarray", "zarr.json")
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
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
NETCDF_FORMATS = ("netcdf3", "netcdf4", "zarr")
TABLE_FORMATS = ("table", "excel", "parquet", "xml")
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old or a protected Excel workbook. Save it as .xlsx or CSV.",
    rb"(?s).{257}ustar": "is a tar archive. Unpack it, and give the folder.",
    rb"\x00\x00\x27\x0a": "is a shapefile; expected rain on a grid or in a table.",
}
_BINARY_SUFFIXES = {".nc": "NetCDF", ".nc4": "NetCDF", ".grib2": "GRIB", ".grib": "GRIB"}


def is_zarr(path: Path) -> bool:
    """Return whether the path is the folder of a Zarr store."""
    return any((path / mark).is_file() for mark in _ZARR_FILES)


def expand(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return the files and Zarr stores that paths, folders and patterns stand for, each once."""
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
    """Return a file's format, judged by its first bytes: zarr, table, or a key of ``_FORMATS``."""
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
    """Open a file as a stream of bytes, decompressing gzip or bzip2."""
    return _DECOMPRESSORS.get(_head(path), open)(path, "rb")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the file's path, or that of a decompressed copy, for readers that must seek."""
    if path.is_dir() or _head(path) not in _DECOMPRESSORS:
        yield path
    else:
        folder = _unpack(path.resolve(), path.stat().st_mtime_ns)  # held until the reader is done
        yield Path(folder.name, "unpacked")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


@functools.lru_cache(maxsize=2)
def _unpack(path: Path, modified: int) -> tempfile.TemporaryDirectory[str]:
    """Decompress a file into a temporary folder, which lasts while anything refers to it.

    ``modified`` is only a part of the cache's key, so that a changed file is unpacked again.
    """
    try:
        with ExitStack() as on_failure:
            folder = tempfile.TemporaryDirectory(prefix="skrain-")
            on_failure.callback(folder.cleanup)
            with open_unpacked(path) as packed, Path(folder.name, "unpacked").open("wb") as copy:
                while block := packed.read(2**24):
                    copy.write(block)
                    check_size(path, copy.tell(), MAX_UNPACKED_BYTES, "bytes or more when unpacked")
            on_failure.pop_all()
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
        if is_full or "temporary directory" in str(error):
            raise FileError(
                path,
                f"cannot be unpacked, since the temporary folder has no room ({error.strerror}). "
                "Free some, or name another in the environment variable TMPDIR.",
            ) from error
        raise
    return folder


def one_file(path: PathLike) -> Path:
    """Return the only file that a path or a pattern stands for."""
    first, *others = expand(path)
    if others:
        raise FileError(path, "stands for several files; expected one.")
    return first
