"""Stop on Ctrl-C or a termination, clearing away what was being written."""

import _thread
import signal
import sys
import threading
from typing import Any


def stop_on_signals() -> None:
    """Make both raise an exception that cannot get lost."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.unraisablehook = _raise_again


def _raise_again(lost: Any) -> None:
    """Python drops an exception that is raised in a finalizer, and the run would go on.

    That is where a signal usually lands while HDF5 writes, since one follows each of its calls.
    """
    number = {KeyboardInterrupt: signal.SIGINT, SystemExit: signal.SIGTERM}.get(lost.exc_type)
    if number is None:
        sys.__unraisablehook__(lost)
    else:
        timer = threading.Timer(0.001, _thread.interrupt_main, [number])
        timer.daemon = True
        timer.start()
