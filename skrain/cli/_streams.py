"""Keep working when the standard streams are lost, as to a closed terminal or pipe."""

import errno
import io
import os
import sys
from typing import Any, BinaryIO


def survive_lost_streams() -> None:
    """Wrap the standard output and error so that what cannot be printed is dropped."""
    for number, name in ((1, "stdout"), (2, "stderr")):
        stream = getattr(sys, name)
        if stream is None:  # a file that is opened later would get its number, and its messages
            _discard(number)
        elif isinstance(stream, io.TextIOWrapper):
            # The buffer is wrapped, and not the text, since Typer may write to it directly.
            buffer: Any = _Expendable(stream.buffer)
            text = io.TextIOWrapper(
                buffer, stream.encoding, "backslashreplace", line_buffering=True
            )
            setattr(sys, name, text)


def _discard(number: int) -> None:
    """Point a file descriptor at the null device."""
    if (nowhere := os.open(os.devnull, os.O_WRONLY)) != number:
        os.dup2(nowhere, number)
        os.close(nowhere)


class _Expendable:
    """A binary stream that discards its output after the first error, and raises none."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, content: bytes) -> int:
        try:
            return self._stream.write(content)
        except OSError as error:
            self._give_up(error)
            return len(content)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        _discard(number := self._stream.fileno())
        # Whoever closes a pipe, as head does, has seen enough.
        if number == 1 and error.errno != errno.EPIPE and sys.stderr is not None:
            sys.stderr.write(f"skrain: warning: standard output is lost: {error.strerror}.\n")
