import signal
import subprocess
import sys
from pathlib import Path

import pytest

from skrain.cli import _signals

SCRIPT = """
import runpy, signal, sys, time, weakref
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_path(sys.argv[1])["stop_on_signals"]()
try:
    watcher = weakref.ref(set(), lambda _: signal.raise_signal(int(sys.argv[2])))
    for _ in range(1000):
        time.sleep(0.01)
except (KeyboardInterrupt, SystemExit):
    print("stopped")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_in_a_finalizer_still_stops_the_run(number):
    arguments = [sys.executable, "-c", SCRIPT, Path(_signals.__file__), str(number.value)]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("stopped\n", "")
