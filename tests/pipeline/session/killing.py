"""Kills a session with SIGKILL at each of its steps in turn, resuming it each time. Run as a program.

Each run is a fork of this process, which spares it the start-up. A step is killed once with a file half
written, if it has one, and once with its journal line half written.
"""

import gc
import json
import os
import signal
import sys
from pathlib import Path

from pipeline.session import processing, simulated
from pipeline.session.run import run_session
from rig.capture import journal
from rig.capture.journal import JOURNAL_NAME, read_journal
from tests.pipeline.session.lab import assert_nothing_is_lost, quick_print_sheet, write_lab


def die(log, point):
    with log.open("a") as stream:
        print(point, file=stream)
    os.kill(os.getpid(), signal.SIGKILL)


def run_until_killed(plan, folder, log, points):
    rename, seal = Path.replace, journal._seal

    def half_written_file(temporary, path):
        if (point := file_point(path.relative_to(folder).as_posix())) in points:
            os.truncate(temporary, temporary.stat().st_size // 2)
            die(log, point)
        return rename(temporary, path)

    def half_written_line(entry):
        line = seal(entry)
        if (point := f"{getattr(entry, 'kind', '')} {getattr(entry, 'name', '')}") in points:
            with (folder / JOURNAL_NAME).open("ab") as stream:
                stream.write(line[: len(line) // 2])
            die(log, point)
        return line

    Path.replace, journal._seal = half_written_file, half_written_line
    os._exit(len(run_session(plan, folder).problems))


def file_point(path):
    return "/".join(part for part in path.split("/") if not part.startswith("take-"))


def main(lab):
    simulated.print_sheet = quick_print_sheet
    processing.write_calibration_report = lambda path, *_: path.write_text("report")
    plan, folder, log = write_lab(lab), lab / "session", lab / "killed"
    # A simulated session in a folder of another name would have other sheets.
    run_session(plan, folder)
    entries = read_journal(folder.rename(lab / "unbroken")).entries
    points = {JOURNAL_NAME} | {f"{entry.kind} {entry.name}" for entry in entries}
    points |= {file_point(file.path) for entry in entries for file in entry.files}
    log.touch()
    gc.freeze()  # or each fork's collector would walk, and so copy, all that has been imported
    acknowledged = b""
    while True:
        remaining = points - set(log.read_text().splitlines())
        if (child := os.fork()) == 0:
            run_until_killed(plan, folder, log, remaining)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if (folder / JOURNAL_NAME).exists():
            assert_nothing_is_lost(folder)
            content = (folder / JOURNAL_NAME).read_bytes()
            assert content.startswith(acknowledged)
            acknowledged = content[: content.rindex(b"\n")]
        if status != -signal.SIGKILL:
            print(json.dumps({"status": status, "points": len(points), "missed": sorted(remaining)}))
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]))
