"""Every path argument of every public function and method takes a `str`."""

import importlib
import inspect
import re

import pytest

import printrig as door
from calibration.verification import verify_patches
from pipeline.cameras import find_scenes
from rig.capture import read_journal
from rig.formats import read_raw
from rig.radiance import develop, measure_flat
from tests.real_data import ROOT

# Drivers implement these, and printrig calls them with a Path.
PROTOCOLS = {"Camera", "Scanner"}


def public_functions():
    for top in ("rig", "calibration", "pipeline", "printrig"):
        for stub in (ROOT / top).rglob("__init__.pyi"):
            package = importlib.import_module(".".join(stub.parent.relative_to(ROOT).parts))
            for value in (getattr(package, name) for name in set(package.__all__) - PROTOCOLS):
                if inspect.isclass(value):
                    methods = inspect.getmembers(value, inspect.isroutine)
                    yield from (method for name, method in methods if not name.startswith("_"))
                elif callable(value):
                    yield value


def test_every_path_is_annotated_so():
    paths = {
        f"{function.__qualname__}({name})": str(annotation)
        for function in public_functions()
        if (getattr(function, "__module__", None) or "").startswith(("rig", "calibration", "pipeline"))
        for name, annotation in inspect.get_annotations(function).items()
        if name != "return" and re.search(r"\bPath\b", str(annotation))
    }
    assert len(paths) > 50
    assert [name for name, annotation in paths.items() if not re.search(r"\bstr\b", annotation)] == []


@pytest.mark.parametrize(
    "function",
    [
        *(door.read_image, door.load_original, door.load_profile, door.load_model, door.load_chart),
        *(door.read_measurements, door.calibrate_patches, door.measure_resolution),
        *(find_scenes, read_journal, read_raw, develop, measure_flat),
        lambda path: door.calibrate_chart(path, "colorchecker24"),
        lambda path: door.evaluate(path, f"{path}.out"),
        lambda path: door.run_session(path, f"{path}.out"),
        lambda path: verify_patches(path, path),
    ],
)
def test_a_missing_file_is_bad_input(function, tmp_path):
    with pytest.raises(door.InputError, match=r"absent\.yaml"):
        function(str(tmp_path / "absent.yaml"))


def test_find_scenes(tmp_path):
    (tmp_path / "park").mkdir()
    for name in ("reference.png", "phone.png"):
        (tmp_path / "park" / name).touch()
    assert [list(scene.tests) for scene in find_scenes(str(tmp_path))] == [["phone"]]


def test_from_a_chart_to_lab_with_strings_alone(shot_lab, tmp_path):
    shot, saved, lab = shot_lab.training, str(tmp_path / "camera.profile"), str(tmp_path / "lab.tif")
    files = {"reference": str(shot.reference), "flat": str(shot_lab.flat)}
    options = door.FitOptions("3x3")
    door.calibrate_chart(str(shot.bracket), shot.chart, **files, options=options, stray_light=False).save(
        saved
    )
    assert door.verify_chart(saved, str(shot.bracket), shot.chart, **files).measures
    door.digitize(str(shot.bracket), saved, lab, flat=files["flat"])
    assert door.read_image(lab).space == "lab"
