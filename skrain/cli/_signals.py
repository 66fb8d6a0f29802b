"""Stop on Ctrl-C, a termination or a closed terminal, clearing away what was being written."""

import _thread
import signal
import sys
import time
import traceback
from types import FrameType
from typing import Any


def stop_on_signals() -> None:
    """Make each of these signals raise an exception that cannot get lost."""
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    # Windows has no SIGHUP. Under nohup it is ignored, and stays so.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, _stop)
    sys.unraisablehook = _raise_again


def _stop(number: int, frame: FrameType | None) -> None:
    if any(each.f_code is _raise_again.__code__ for each, _ in traceback.walk_stack(frame)):
        _repeat_soon(signal.Signals(number))  # what is raised in that hook is lost for good
    elif number == signal.SIGINT:
        raise KeyboardInterrupt
    elif not _is_stopping():  # both the shell and the terminal send a hang-up
        raise SystemExit(128 + number)


def _is_stopping() -> bool:
    """Return whether the program is already clearing up after a signal."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt | SystemExit):
        error = error.__context__
    return error is not None


def _raise_again(lost: Any) -> None:
    """Send a signal again if its exception was raised in a finalizer, where Python drops it.

    A signal usually lands there while HDF5 writes, since a finalizer follows each of its calls.
    """
    if lost.exc_type is KeyboardInterrupt:
        _repeat_soon(signal.SIGINT)
    elif lost.exc_type is SystemExit:
        _repeat_soon(signal_of(lost.exc_value) or signal.SIGTERM)
    else:
        sys.__unraisablehook__(lost)


def signal_of(stop: SystemExit) -> signal.Signals | None:
    """Return the signal that an exit code stands for, or None."""
    return next((each for each in signal.Signals if stop.code == 128 + each), None)


def _repeat_soon(number: signal.Signals) -> None:
    """Deliver a signal to the main thread again, a millisecond later."""

    def repeat() -> None:
        time.sleep(0.001)
        _thread.interrupt_main(number)

    _thread.start_new_thread(repeat, ())  # a Thread would take locks, which a handler must not
