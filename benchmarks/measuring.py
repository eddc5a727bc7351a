"""Runs a command as a whole process, and reports its time and peak memory."""

import subprocess
import sys
from dataclasses import dataclass

PRINTRIG = (sys.executable, "-m", "pipeline.cli")


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s {self.peak_gb:5.2f} GB"


def run(*command: object, repeats: int = 1, worst_status: int = 0) -> Run:
    """The quickest of `repeats` runs. A status above `worst_status` is a failure."""
    return min(
        (_run_once([str(part) for part in command], worst_status) for _ in range(repeats)),
        key=lambda each: each.seconds,
    )


# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def _run_once(command: list[str], worst_status: int) -> Run:
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True)
    if not 0 <= done.returncode <= worst_status:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Run(*map(float, done.stdout.split()))
