"""Shoots a bracket through the real libgphoto2 and the virtual camera in its wheel. Run as a program.

The virtual camera serves whatever its one file holds, so that is swapped before each shot.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from rig.camera.camera_protocol import CameraConfig
from rig.camera.driver import TetheredCamera

if __name__ == "__main__":
    frames, bracket = map(Path, sys.argv[1:])
    with TetheredCamera(CameraConfig(port="usb:001,001", aperture=8, pause_s=0)) as camera:
        shown = []
        for frame in sorted(frames.iterdir()):
            shutil.copyfile(frame, Path(os.environ["VCAMERADIR"], "frame.jpg"))
            camera.capture(float(frame.stem), bracket / frame.stem)
            shown.append(camera._panel.value("shutterspeed"))
        print(json.dumps({"shutter": shown, "camera": camera.description, "warnings": camera.warnings}))
