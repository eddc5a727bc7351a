"""`digitize` as a whole process, beside HDRutils with colour-science and beside decoding alone.

The frames are simulated, uncompressed DNGs. The profile has a flat field and the `shen-xin` model.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks.measuring import PRINTRIG, run
from calibration import FitOptions, Profile, calibrate_chart
from pipeline.targets.reference_picture import make_picture
from rig.formats.raw import decode_raw
from rig.simulator import PAPERS, encode_dng, print_sheet
from tests.simulated_shots import Lab, shoot_lab

FULL_SIZE = (3744, 5616)


def write_job(folder: Path, lab: Lab, profile: Profile, size: tuple[int, int], frames: int) -> None:
    """Enlarges the small bench's capture, with fresh noise, and stretches the profile to suit."""
    bench, random = lab.bench(), np.random.default_rng(0)
    bench.place(print_sheet(make_picture(width_px=900), PAPERS["photo-satin"]))
    small = decode_raw(bench.expose(1 / 60), "bench").planes[0].astype(np.float32) - 1024
    light = np.empty(size, np.float32)
    for row, column in np.ndindex(2, 2):
        sites = cv2.medianBlur(np.ascontiguousarray(small[row::2, column::2]), 3)
        light[row::2, column::2] = cv2.resize(sites, (size[1] // 2, size[0] // 2))
    (folder / "frames").mkdir(parents=True)
    for number, stops in enumerate(np.round(3 * np.linspace(-2, 4, frames)) / 3):
        counts = np.maximum(light, 0) * np.float32(2**stops)
        counts += np.sqrt(counts / 4 + 36) * random.standard_normal(size, np.float32) + 1024
        content = encode_dng(
            np.clip(counts, 0, 15200).astype(np.uint16), exposure_s=2**stops / 64, black=1024
        )
        (folder / "frames" / f"{number:02}.dng").write_bytes(content)
    capture = profile.flat.capture.model_copy(
        update={"rows": size[0], "columns": size[1], "sensor": f"{size[1]} × {size[0]} Bayer RGGB"}
    )
    device = profile.device.model_copy(update={"capture": capture})
    replace(profile, flat=replace(profile.flat, capture=capture), device=device).save(folder / "rig.profile")
    np.save(folder / "flat.npy", profile.flat.grid)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        lab, job = shoot_lab(Path(scratch, "lab")), Path(scratch, "job")
        shot = lab.training
        profile = calibrate_chart(
            shot.bracket, shot.chart, reference=shot.reference, flat=lab.flat, options=FitOptions("shen-xin")
        )
        ours = (
            *PRINTRIG,
            "digitize",
            job / "frames",
            "--profile",
            job / "rig.profile",
            "-o",
            job / "lab.tif",
        )
        peer = (sys.executable, Path(__file__).with_name("peer_digitize.py"), job / "frames")

        write_job(job, lab, profile, FULL_SIZE, 5)
        base, decoding, theirs = (
            run(*ours, repeats=4),
            run(*peer, repeats=3),
            run(*peer, job / "flat.npy", job / "peer.tif"),
        )
        print(f"5 frames of 21 MP\n  printrig                  {base}")
        print(f"  HDRutils + colour-science {theirs}  {theirs.seconds / base.seconds:.1f}× our time")
        print(f"  decoding alone            {decoding}  we take {base.seconds / decoding.seconds:.1f}× this")
        for size, frames in ((FULL_SIZE, 3), (FULL_SIZE, 15), ((5792, 8688), 5), ((8192, 12288), 5)):
            shutil.rmtree(job)
            write_job(job, lab, profile, size, frames)
            result, megapixels = run(*ours, repeats=2), size[0] * size[1] / 1e6
            pace = 1e3 * result.seconds / megapixels
            print(f"{frames:2} frames of {megapixels:3.0f} MP         {result}  {pace:.0f} ms/MP")


if __name__ == "__main__":
    main()
