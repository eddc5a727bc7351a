"""Runs every benchmark, each in its own process. Name some to run only those."""

import subprocess
import sys

NAMES = (
    "commands",
    "digitize",
    "calibrate",
    "stray_light",
    "outliers",
    "sensor_faults",
    "bench_flaws",
    "charts",
    "metrics",
    "finding",
    "print_attributes",
    "print_transfer",
    "print_grade",
    "print_faults",
    "loss_curves",
    "large_scan",
    "cameras",
    "nightly",
    "quiet_night",
    "control_charts",
)

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
raise SystemExit(f"failed: {', '.join(failed)}" if failed else 0)
