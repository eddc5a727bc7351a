"""Runs the program that a study names in `on_alert`."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from pipeline.grading.results import JSON_NAME, REPORT_NAME
from pipeline.grading.study.study_file import LoadedStudy
from rig.formats.config import path_beside

_TIMEOUT_S = 120
_MOST_QUOTED_BYTES = 300


def _program(study: LoadedStudy) -> str | None:
    """A file beside the study, or else a program on the PATH."""
    name = study.config.on_alert[0]
    return shutil.which(path_beside(study.folder, name)) or (None if os.sep in name else shutil.which(name))


def check_alert_program(study: LoadedStudy) -> list[str]:
    """A warning if it could not be run, so that this is known before the night that needs it."""
    if not study.config.on_alert or _program(study):
        return []
    return [f"`on_alert` names {study.config.on_alert[0]!r}, which is not there or may not be run"]


def run_alert_program(study: LoadedStudy, out: Path, lines: list[str]) -> list[str]:
    """Gives it the lines on standard input, and returns a warning if it failed.

    No shell is used, and no name from a sample reaches its arguments.
    """
    if not study.config.on_alert or not (program := _program(study)):
        return []
    files = {"PRINTRIG_REPORT": REPORT_NAME, "PRINTRIG_RESULTS": JSON_NAME}
    # A file and not a pipe, which a child that the program leaves behind would hold open.
    with tempfile.TemporaryFile() as said:
        try:
            status = subprocess.run(
                [program, *study.config.on_alert[1:]],
                input="".join(f"{' '.join(line.split())}\n" for line in lines).encode("utf-8", "replace"),
                stdout=said,
                stderr=said,
                cwd=study.folder,
                env=os.environ | {key: str(out.absolute() / name) for key, name in files.items()},
                timeout=_TIMEOUT_S,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            cause = f"was stopped after {_TIMEOUT_S} s"
        except (OSError, ValueError) as error:
            cause = f"could not be started: {getattr(error, 'strerror', error)}"
        else:
            if not status:
                return []
            said.seek(max(said.seek(0, os.SEEK_END) - _MOST_QUOTED_BYTES, 0))
            last_words = " ".join(said.read().decode("utf-8", "replace").split())
            cause = f"ended with status {status}" + f": {last_words}" * bool(last_words)
    return [f"the alert may not have been sent: {study.config.on_alert[0]!r} of `on_alert` {cause}"]
