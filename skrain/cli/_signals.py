"""Stop on Ctrl-C or a termination, clearing away what was being written."""

import _thread
import signal
import sys
import time
import traceback
from types import FrameType
from typing import Any


def stop_on_signals() -> None:
    """Make both raise an exception that cannot get lost."""
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    sys.unraisablehook = _raise_again


def _stop(number: int, frame: FrameType | None) -> None:
    if any(each.f_code is _raise_again.__code__ for each, _ in traceback.walk_stack(frame)):
        _repeat_soon(signal.Signals(number))  # what is raised in that hook is lost for good
    else:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _raise_again(lost: Any) -> None:
    """Python drops an exception that is raised in a finalizer, and the run would go on.

    That is where a signal usually lands while HDF5 writes, since one follows each of its calls.
    """
    number = {KeyboardInterrupt: signal.SIGINT, SystemExit: signal.SIGTERM}.get(lost.exc_type)
    if number is None:
        sys.__unraisablehook__(lost)
    else:
        _repeat_soon(number)


def _repeat_soon(number: signal.Signals) -> None:
    def repeat() -> None:
        time.sleep(0.001)
        _thread.interrupt_main(number)

    _thread.start_new_thread(repeat, ())  # a Thread would take locks, which a handler must not
