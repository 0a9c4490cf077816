"""A release of 50 simulated models: serial, parallel and unchanged: python release.py"""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import timed

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from release_support import COMMAND, manifest

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    command = [*COMMAND, "release", manifest(folder, 50, head=""), "-o", folder / "out"]

    def seconds(*options: object) -> float:
        return timed(
            lambda: subprocess.run([*command, *options], check=True, capture_output=True), 0.1
        )[1]

    serial = seconds("--jobs", "1", "--no-cache")
    parallel, unchanged = (seconds("--jobs", "2", "--cache", folder / "cache") for _ in range(2))
print(f"serial {serial:.0f} s; two processes {parallel / serial:.2f} of that")
print(f"unchanged {unchanged:.1f} s")
