"""The container: a ZIP archive of a header, a JSON document and the arrays that it refers to."""

import json
import math
import zipfile
from importlib import metadata as installed
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from skrain._core import replacing
from skrain._saving.node import ARRAY_KINDS, Document, Node
from skrain._saving.versions import current_version

FORMAT = "skrain model"
HEADER, MODEL = "header.json", "model.json"
#: Unpacked sizes. A vine of 1,024 locations with its templates takes about 35 MiB.
MAX_BYTES, MAX_JSON_BYTES = 4 * 2**30, 64 * 2**20


class UnreadableError(ValueError):
    """A file is refused for another reason than damage. The message follows the file's name."""


def write_archive(path: Path, document: Document, metadata: dict[str, Any]) -> None:
    """Write a document to a file. The same document always gives the same bytes."""
    arrays: dict[str, NDArray[Any]] = {}

    def refer(array: NDArray[Any]) -> dict[str, str]:
        name = f"arrays/{len(arrays)}.npy"
        arrays[name] = array.view(array.dtype.str)  # without metadata, which pandas 2 may attach
        return {"array": name}

    header = {"format": FORMAT, "version": current_version(), "skrain": _release()}
    try:
        texts = {HEADER: json.dumps(header | {"metadata": metadata}, indent=1, allow_nan=False)}
    except (TypeError, ValueError) as error:
        raise TypeError(f"metadata must hold only what JSON can: {error}.") from None
    texts[MODEL] = json.dumps(document, default=refer, allow_nan=False)
    # An array's own header takes at most a few hundred bytes.
    sizes = {name: array.nbytes + 1024 for name, array in arrays.items()}
    if excess := _excess(sizes | {name: len(text) for name, text in texts.items()}):
        raise ValueError(f"it {excess}")

    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, text in texts.items():
            archive.writestr(_entry(name), text)
        for name, array in arrays.items():
            with archive.open(_entry(name), "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _release() -> str | None:
    try:
        return installed.version("skrain")
    except installed.PackageNotFoundError:
        return None


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980, whenever it is written
    entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    return entry


def _excess(sizes: dict[str, int]) -> str | None:
    text = sizes.get(HEADER, 0) + sizes.get(MODEL, 0)
    for size, limit, what in (sum(sizes.values()), MAX_BYTES, ""), (text, MAX_JSON_BYTES, " JSON"):
        if size > limit:
            return (
                f"is too large: its{what or ' content'} takes {size / 2**20:,.0f} MiB, "
                f"and the limit is {limit / 2**20:,.0f} MiB."
            )
    return None


class Archive:
    """An open file whose size, format and version have been checked."""

    def __init__(self, file: IO[bytes]) -> None:
        foreign = "is not a saved skrain model. Models come from skrain.save or 'skrain fit'."
        if file.read(2) != b"PK":
            raise UnreadableError(foreign)
        try:
            self._zip = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise ValueError("its table of contents is missing; it may be cut short") from None
        self._unread = {entry.filename: entry for entry in self._zip.infolist()}
        if HEADER not in self._unread:
            raise UnreadableError(foreign)
        if excess := _excess({name: entry.file_size for name, entry in self._unread.items()}):
            raise UnreadableError(excess)

        header = Node(self._json(HEADER), "header")
        if header["format"].value != FORMAT:
            raise UnreadableError(foreign)
        self.version = header["version"].integer(minimum=1)
        if self.version > current_version():
            raise UnreadableError(
                f"has format version {self.version}, from a newer skrain; this one reads up to "
                f"version {current_version()}. Upgrade skrain to open it."
            )
        self.metadata = header["metadata"].mapping()

    def document(self) -> Document:
        """Return the model's JSON, with each reference replaced by its array."""
        return self._json(
            MODEL, object_hook=lambda d: self._array(d["array"]) if set(d) == {"array"} else d
        )

    def _take(self, name: str) -> zipfile.ZipInfo:
        """Hand out an entry once at most, so that the checked sizes bound the memory."""
        if name not in self._unread:
            raise ValueError(f"{name} is missing, or is used twice")
        entry = self._unread.pop(name)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        return entry

    def _json(self, name: str, **options: Any) -> Any:
        entry = self._take(name)
        with self._zip.open(entry) as member:
            # Without a count, zipfile would unpack more than the entry declares before cutting it.
            return json.loads(member.read(entry.file_size), **options)

    def _array(self, name: str) -> NDArray[Any]:
        entry = self._take(name)
        with self._zip.open(entry) as member:
            if np.lib.format.read_magic(member) != (1, 0):
                raise ValueError(f"{name} is not in version 1.0 of the NPY format")
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if dtype.kind not in ARRAY_KINDS:
                raise ValueError(f"{name} holds {dtype}, not numbers")
            if math.prod(shape) * dtype.itemsize != entry.file_size - member.tell():
                raise ValueError(f"{name} does not hold the {shape} values that it declares")
            member.seek(0)
            array = np.lib.format.read_array(member, allow_pickle=False)
        return array.astype(dtype.newbyteorder("="), copy=False)
