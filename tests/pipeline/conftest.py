import pytest

from tests.pipeline.grading.lab import Lab, run_here
from tests.pipeline.grading.mill import Mill, read_values


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr("pipeline.grading.evaluation.run_locally", run_here)
    monkeypatch.setattr("pipeline.ratings.score_tables.run_locally", run_here)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, {"middle": 0.5, "worst": 1.0, "best": 0.0})


@pytest.fixture
def mill(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.grading.evaluation.run_locally", read_values)
    return Mill(tmp_path)
