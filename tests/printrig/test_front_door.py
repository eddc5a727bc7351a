import os
import subprocess
import sys

import numpy as np
import pytest

import printrig as door
from pipeline.metrics.registry import PRINT_ATTRIBUTES, own_metrics
from tests.pipeline.grading.lab import original, scan
from tests.real_data import ROOT


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    door.write_image(folder / "original.png", original(0))
    door.write_image(folder / "scan.png", scan(0, 0.3, 1, 30))
    return str(folder / "original.png"), str(folder / "scan.png")


def test_it_imports_nothing_until_a_name_is_used(tmp_path):
    code = "import printrig, sys; print({'rig', 'numpy', 'importlib.metadata'} & set(sys.modules))"
    assert python(tmp_path, "-c", code).stdout == "set()\n"


def test_every_listed_name_is_there_and_no_other():
    assert {"read_image", "calibrate_chart", "load_profile", "digitize", "evaluate"} < set(dir(door))
    assert all(getattr(door, name) for name in door.__all__)
    assert not hasattr(door, "mesure")


def test_it_runs_as_a_module_beside_folders_of_data(tmp_path):
    (tmp_path / "calibration").mkdir()
    assert python(tmp_path, "-m", "printrig", "--version").stdout == f"printrig {door.__version__}\n"


@pytest.mark.parametrize("name", ["rig.py", "calibration.py", "pipeline.py", "pipeline/__init__.py"])
def test_a_file_that_hides_a_package_is_named_and_not_run(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("print('ran')")
    message = f"{tmp_path / name.removesuffix('/__init__.py')} hides printrig's own package"
    command = python(tmp_path, "-m", "printrig", "metrics")
    assert (command.returncode, command.stdout, command.stderr.count("\n")) == (2, "", 1)
    assert command.stderr.startswith(f"error: {message}")
    script = python(tmp_path, "-c", "from printrig import measure")
    assert script.stderr.splitlines()[-1].startswith(f"ImportError: {message}")


def test_so_is_the_script_itself(tmp_path):
    (tmp_path / "pipeline.py").write_text("import printrig\nprintrig.read_image")
    assert "pipeline.py hides" in python(tmp_path, "pipeline.py").stderr


def test_a_grade_is_the_commands(printrig, files):
    result = door.grade(*files, width_mm=60)
    expected = printrig("measure", *files, "--model", "print-quality", "--width-mm", 60, "--json").json
    assert 0 < result.grade < 100
    for key in ("grade", "losses", "metrics", "grade_uncertainty"):
        assert result.as_dict()[key] == pytest.approx(expected["results"][0][key])
    assert list(result.losses.values()) == sorted(result.losses.values(), reverse=True)
    assert repr(result).startswith("Assessment(grade=")


def test_an_original_may_be_a_path_a_picture_an_array_or_prepared(files):
    expected = door.measure(*files)
    assert (tuple(expected.values), expected.grade) == (PRINT_ATTRIBUTES, None)
    picture = door.read_image(files[0])
    for source in (door.load_original(files[0]), picture, picture.device):
        assert door.measure(source, files[1]).values == pytest.approx(expected.values)


def test_a_models_options_reach_a_prepared_original_under_the_users(files):
    model = door.load_model("print-quality").model_copy(update={"options": {"psnr": {"rgb": True}}})

    def psnr(**options):
        prepared = door.load_original(files[0], door.Settings(options=options))
        return door.measure(prepared, files[1], "psnr", model=model, width_mm=10).values["psnr"]

    assert (
        psnr()
        == door.measure(*files, "psnr", settings=door.Settings(width_mm=10, options=model.options)).values[
            "psnr"
        ]
    )
    assert psnr() != psnr(psnr={"rgb": False})


def test_no_grade_is_an_error_that_says_why(files):
    with pytest.raises(door.InputError, match=r"scan\.png: .*print_"):
        door.grade(*files, width_mm=10)
    with pytest.raises(door.InputError, match="only compares prints with each other"):
        door.grade(*files, "nuutinen")


def test_each_headline_attribute_is_a_function_of_arrays(files):
    names = [name for name in own_metrics() if name in PRINT_ATTRIBUTES or name.startswith("print_")]
    arrays = [door.read_image(file).rgb for file in files]
    expected = door.measure(*files, names, width_mm=60, aligned=False).values
    assert set(names) < set(door.__all__)
    for name in ("color_contrast", "graininess", "sharpness", "print_grain", "print_white"):
        score = getattr(door, name)(*arrays, data_range=255, width_mm=60)
        assert float(score) == pytest.approx(expected[name], rel=0.02), name
    with pytest.raises(door.InputError, match="no option 'blocks'"):
        door.graininess(*np.zeros((2, 64, 64)), blocks=3)
