"""From the simulated printer, through RAW frames and a session, to the paper's own spread."""

import pytest

from pipeline.session.run import run_session
from pipeline.session.samples import list_samples
from pipeline.targets.patterns import slanted_edge
from rig.formats.images import write_image
from rig.simulator import PAPERS, Bench, BenchSettings, Paper, print_sheet
from tests.pipeline.metrics.prints.press import photograph
from tests.pipeline.session.lab import write_lab
from tests.simulated_shots import shoot

BENCH = {"rows": 1000, "columns": 1500}
WIDTH_MM = 60


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    lab = tmp_path_factory.mktemp("bench")
    write_image(lab / "coffee.png", photograph("coffee"))
    plan = write_lab(
        lab,
        {"simulator": BENCH},
        papers=["coated-matte", "recycled"],
        pictures={"coffee": {"original": "coffee.png", "width_mm": WIDTH_MM}},
        repeats=2,
    )
    run_session(plan, lab / "session")
    return lab / "session"


def test_the_papers_spread_is_found_once_the_rig_is_taken_out(printrig, session, tmp_path):
    bench = Bench(BenchSettings(**BENCH))
    bench.place(print_sheet(slanted_edge(width_px=600), Paper("knife edge", 0, 0, 2.3), width_mm=WIDTH_MM))
    assert printrig("sfr", shoot(bench, tmp_path / "edge"), "-o", tmp_path / "rig.csv").status == 0
    assert (
        printrig("transfer", "nps", session, "--paper", "recycled", "-o", tmp_path / "noise.csv").status == 0
    )
    options = [
        f"print_mtf50.rig_mtf={tmp_path / 'rig.csv'}",
        f"print_grain.rig_noise={tmp_path / 'noise.csv'}",
    ]
    grain = {}
    for sample in list_samples(session)[::2]:
        arguments = sample.original, sample.lab, "--width-mm", WIDTH_MM, "--metric", "print_mtf50,print_grain"
        outcome = printrig("measure", *arguments, "--set", options[0], "--set", options[1], "--json")
        (result,), paper = outcome.json["results"], PAPERS[sample.paper]
        found, truth = result["metrics"]["print_mtf50"], 0.18739 / paper.spread_mm
        assert found == pytest.approx(truth, rel=0.1)
        assert abs(found - truth) < 2 * result["details"]["print_mtf50"]["uncertainty"]
        grain[paper.name] = result["metrics"]["print_grain"]
    assert grain["recycled"] > 1.3 * grain["coated-matte"]


def test_a_session_supplies_replicates_their_original_and_its_width(printrig, session):
    found = printrig("transfer", "mtf", session, "--paper", "recycled", "--json").json
    assert (found["method"], found["replicates"]) == ("spd", 2)
    assert 0.6 < found["mtf50_cycles_per_mm"] < 1.2
    unchosen = printrig("transfer", "nps", session)
    assert unchosen.status == 2
    assert "recycled / coffee / 1" in unchosen.err
