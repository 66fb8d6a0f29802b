import signal
import subprocess
import sys
from pathlib import Path

import pytest

from skrain.cli import _signals

SCRIPT = """
import _thread, runpy, signal, sys, time, weakref
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_path(sys.argv[1])["stop_on_signals"]()
start = _thread.start_new_thread
_thread.start_new_thread = lambda *job: (start(*job), time.sleep(delays.pop() if delays else 0))
delays = [float(sys.argv[3])]
try:
    watcher = weakref.ref(set(), lambda _: signal.raise_signal(int(sys.argv[2])))
    for _ in range(1000):
        time.sleep(0.01)
except (KeyboardInterrupt, SystemExit):
    print("stopped")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("delay", ["0", "0.1"], ids=["idle machine", "busy machine"])
def test_a_signal_that_lands_in_a_finalizer_still_stops_the_run(number, delay):
    arguments = [sys.executable, "-c", SCRIPT, Path(_signals.__file__), str(number.value), delay]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("stopped\n", "")
