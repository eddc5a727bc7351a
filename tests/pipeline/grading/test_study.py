import shutil
import unicodedata
from pathlib import Path

import pytest

from pipeline.grading import evaluate, load_model, read_grades
from pipeline.grading.models.scale import load_scale
from pipeline.grading.study.sample_sources import list_study
from pipeline.grading.study.study_file import load_study
from pipeline.ratings.score_tables import read_scores
from rig.formats.files import builtin_config

FIXTURE = Path(__file__).parents[2] / "fixtures" / "grades-v1"
PICTURES = "pictures: {man: {original: a.tif}, old_man: {original: b.tif}}\n"


def listed(folder, study, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "study.yaml").write_text(study, "utf-8")
    listing = list_study(load_study(folder / "study.yaml"))
    return [(sample.paper, sample.picture, sample.sheet) for sample in listing.samples], listing.warnings


def test_a_pattern_copes_with_separators_in_names_and_with_strays(tmp_path):
    decomposed = unicodedata.normalize("NFD", "Järvi 80g")
    files = ["gloss_200_old_man_10.tif", "gloss_200_old_man_2.tif", f"{decomposed}_MAN_a.TIF"]
    strays = [".DS_Store", "._gloss_man_1.tif", "gloss_man_1.xmp", "gloss_lake_1.tif"]
    study = PICTURES + "samples: {pattern: 'scans/{paper}_{picture}_{sheet}.tif'}"
    samples, warnings = listed(tmp_path, study, *(f"scans/{name}" for name in files + strays))
    assert samples == [
        ("gloss_200", "old_man", "2"),
        ("gloss_200", "old_man", "10"),
        ("Järvi 80g", "man", "a"),
    ]
    assert len(warnings) == 1 and warnings[0].endswith("leaves out 'scans/gloss_lake_1.tif'")


def test_a_pattern_finds_bracket_folders_and_counts_their_sheets(tmp_path):
    study = PICTURES + "samples: {pattern: 'raw/*/{paper}/{picture}'}"
    samples, _ = listed(tmp_path, study, "raw/monday/matte/man/1.dng", "raw/tuesday/Matte/man/1.dng")
    assert samples == [("matte", "man", "1"), ("matte", "man", "2")]


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Week 12\r\n\r\nPaper;File;Original;Width mm\r\nJärvi/80g;scans\\1.tif;lake.tif;148,5\r\n"
    (tmp_path / "list.csv").write_bytes(text.encode("utf-16"))
    assert listed(tmp_path, "samples: {table: list.csv}", "scans/1.tif")[0] == [("Järvi/80g", "lake", "1")]
    (sample,) = list_study(load_study(tmp_path / "study.yaml")).samples
    assert (sample.path, sample.width_mm) == (tmp_path / "scans" / "1.tif", 148.5)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("samples: {session: s}", "Capture it with"),
        ("samples: {session: s, table: t}", "exactly one of"),
        ("samples: {session: s}\nmetrics: [sharpnes]", "Did you mean sharpness"),
        ("samples: {session: s}\nmodel: best", "there is no model 'best'"),
        ("samples: {session: s}\nlimits: {papers: {grain: 1}}", "there is no metric 'grain'"),
        ("samples: {session: s}\noptions: {graininess: {blocks: 3}}", "has no option"),
        ("samples: {session: 's*'}", "matches no session"),
        ("samples: {session: s}\nwindow: 0 days", "such as `7 days`"),
        ("samples: {session: s}\nexclude: [{}]", "needs one of"),
        ("samples: {session: s}\nspecifications: {default: {grade: {min: 9, max: 8}}}", "is above `max`"),
        ("samples: {session: s}\nspecifications: {default: {grade: {least: 9}}}", "is not a known key"),
        ("samples: {session: s}\nspecifications: {default: {grain: {max: 1}}}", "no metric 'grain'"),
        ("samples: {session: s}\nspecifications: {grade: {min: 80}}", "under `default`"),
        ("samples: {session: s}\non_alert: send 'it", "closing quotation"),
        (PICTURES + "samples: {pattern: '{paper}_{size}.tif'}", "no field {size}"),
        (PICTURES + "samples: {pattern: '{paper}_{picture}.tif'}", "nothing matches"),
    ],
)
def test_a_faulty_study_is_explained_before_anything_is_written(tmp_path, printrig, study, message):
    (tmp_path / "study.yaml").write_text(study)
    outcome = printrig("evaluate", tmp_path / "study.yaml", "--out", tmp_path / "out")
    assert outcome.status == 2 and message in outcome.err and str(tmp_path) in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_list_of_samples_is_not_overwritten_by_the_results(lab, printrig):
    outcome = printrig("evaluate", lab.path, "--out", lab.folder)
    assert outcome.status == 2 and "is also an input" in outcome.err


def test_namesake_pictures_with_other_originals_are_kept_apart(lab, in_process):
    rows = "".join(f"{paper},same,{file},{picture}.png\n" for paper, picture, file in lab.rows)
    (lab.folder / "samples.csv").write_text("paper,picture,file,original\n" + rows)
    evaluation = evaluate(lab.path, lab.out)
    assert {sample.picture for sample in evaluation.samples} == {"same", "same (original 2)"}


def test_the_built_in_studies_and_models_load():
    studies, models = (sorted(builtin_config(kind).glob("*.yaml")) for kind in ("studies", "models"))
    assert all(load_study(path).metrics for path in studies) and all(
        load_model(path).attributes for path in models
    )
    assert studies and models


def test_files_of_version_1_open(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    assert [row["paper"] for row in read_grades(tmp_path)] == ["best", "worst"]
    assert load_scale(tmp_path / "ranges.json").ranges["p0"]["graininess"].low > 0
    best, worst = read_scores(tmp_path / "results.json").rows
    assert (best.paper, best.content) == ("best", "p0") and best.values["grade"] > worst.values["grade"]
    assert load_model(tmp_path / "model.yaml").word(6) == "Very good"


def test_a_bad_width_costs_its_own_row_only(tmp_path):
    rows = "paper,file,original,width_mm\na,1,x,150 mm\nb,2,x,A4\nc,3,x,0\nd,4,x,\n"
    (tmp_path / "list.csv").write_text(rows)
    (tmp_path / "study.yaml").write_text("samples: {table: list.csv}")
    listing = list_study(load_study(tmp_path / "study.yaml"))
    assert [(sample.paper, sample.width_mm) for sample in listing.samples] == [("a", 150), ("d", None)]
    assert [fault.cause[:6] for fault in listing.faults] == ["line 3", "line 4"]
