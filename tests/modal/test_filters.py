import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from spanwatch.models.modal.filters import DECIMATION, FLAT_UNTIL, SECTIONS


def test_the_sections_are_those_that_scipy_designs():
    high = signal.butter(4, 0.05, "highpass", fs=1, output="sos")
    low = signal.ellip(8, 0.05, 70, FLAT_UNTIL / DECIMATION, fs=1, output="sos")
    assert pytest.approx(np.vstack([high, low]), rel=1e-9) == SECTIONS


def test_the_monitor_starts_without_the_slow_parts_of_scipy():
    code = "import sys, spanwatch.cli.replay; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy.signal", "scipy.stats", "scipy.optimize"} & set(loaded.stdout.split())
