"""Peak memory of `measure` on a 1250 dpi, 48-bit scan of a 10 × 15 cm print, by the original's resolution."""

import itertools
import tempfile
from pathlib import Path

import cv2
import numpy as np
import tifffile

from benchmarks.measuring import PRINTRIG, run
from benchmarks.print_attributes import picture
from pipeline.metrics.full.entries import METRICS as FULL_REFERENCE
from pipeline.metrics.prints.entries import METRICS as TRANSFER
from pipeline.metrics.registry import PRINT_ATTRIBUTES
from rig.formats.icc import builtin_profile

_SCAN_DPI, _ORIGINALS_DPI = 1250, (600, 1250)


def _write_files(folder: Path) -> None:
    rgb = picture(2126, 1417)
    for dpi in _ORIGINALS_DPI:
        enlarged = cv2.resize(np.uint16(65535 * rgb), None, fx=dpi / 360, fy=dpi / 360)
        tifffile.imwrite(
            folder / f"{dpi}.tif", enlarged, resolution=(dpi, dpi), iccprofile=builtin_profile("srgb")
        )
    laid = cv2.getRotationMatrix2D((0, 0), -0.7, _SCAN_DPI / 360)
    laid[:, 2] = 160, 80
    printed = np.uint16(65535 * (0.1 + 0.8 * rgb))
    scan = cv2.warpAffine(printed, laid, (7650, 5200), borderValue=(60000,) * 3)
    # With a profile that is not sRGB, as a scanner's is not.
    profile = builtin_profile("adobergb")
    tifffile.imwrite(folder / "scan.tif", scan, resolution=(_SCAN_DPI,) * 2, iccprofile=profile)


def main() -> None:
    sets = {
        "print attributes": PRINT_ATTRIBUTES,
        "full-reference metrics": [metric.name for metric in FULL_REFERENCE],
        "print MTF and noise": [metric.name for metric in TRANSFER],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(folder)
        scan = folder / "scan.tif"
        for dpi, (label, names) in itertools.product(_ORIGINALS_DPI, sets.items()):
            result = run(*PRINTRIG, "measure", folder / f"{dpi}.tif", scan, "--metric", ",".join(names))
            times_scan = 1e9 * result.peak_gb / scan.stat().st_size
            print(f"{dpi:4} dpi original, {label:23} {result}  {times_scan:.1f}× the scan's size", flush=True)


if __name__ == "__main__":
    main()
