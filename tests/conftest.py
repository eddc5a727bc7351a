import json
import os
import signal
from dataclasses import dataclass

import pytest
from hypothesis import settings

from pipeline.cli import main
from rig.parallel import limit_blas_threads
from tests.real_data import DATA

limit_blas_threads()
os.environ["PRINTRIG_DEBUG"] = "1"  # so that a fault of ours is never taken for a refusal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the real test data is absent")
    return DATA


@pytest.fixture(scope="session")
def shot_lab(tmp_path_factory):
    """A flat field, a training chart and a test chart from the simulated bench."""
    from tests.simulated_shots import shoot_lab

    return shoot_lab(tmp_path_factory.mktemp("shots"))


@pytest.fixture(scope="session")
def camera_profile(shot_lab):
    """The path of a spline profile of that bench."""
    from calibration.calibrate import calibrate_chart
    from calibration.training import FitOptions

    shot, path = shot_lab.training, shot_lab.flat.with_name("camera.profile")
    options = FitOptions("spline")
    calibrate_chart(
        shot.bracket, shot.chart, reference=shot.reference, flat=shot_lab.flat, options=options
    ).save(path)
    return path


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """What `printrig demo` makes. Tests must not write to it."""
    folder = tmp_path_factory.mktemp("demonstration") / "demo"
    assert main(["demo", str(folder)]) == 0
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def printrig(capsys):
    """Runs a command line in this process. A traceback fails the test."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
