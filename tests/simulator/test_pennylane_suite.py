"""PennyLane's own device test suite, which ships with it."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

SUITE = Path(find_spec("pennylane.devices.tests").origin).parent
OPTIONS = [
    *("-q", "--no-flaky-report", "-p", "no:cacheprovider", "--device=nrpe.mixed"),
    # This one is for legacy devices, but asks for pytest-mock before it skips.
    *("-k", "not test_supports_broadcasting"),
    # These are slow to start, and test_gradients.py covers both frameworks.
    f"--ignore={SUITE / 'test_gradients_jax.py'}",
    f"--ignore={SUITE / 'test_gradients_torch.py'}",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shots", "files", "fewest_passes"),
    [("None", ["."], 350), ("20000", ["test_measurements.py", "test_return_system.py"], 40)],
)
def test_device_suite(tmp_path, shots, files, fewest_passes):
    pytest.importorskip("flaky")
    paths = [str(SUITE / name) for name in files]
    command = [sys.executable, "-m", "pytest", *paths, *OPTIONS, f"--shots={shots}"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout[-3000:]
    assert int(re.search(r"(\d+) passed", finished.stdout)[1]) >= fewest_passes
