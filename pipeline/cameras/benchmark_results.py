"""A benchmark's results as a JSON document and as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pipeline.cameras.camera_ranking import Ranking
from pipeline.cameras.comparison import Comparison
from pipeline.metrics.camera.entries import METRICS
from rig.formats.tables import write_csv


def results_document(comparisons: Sequence[Comparison], ranking: Ranking) -> dict[str, Any]:
    return {
        "results": [shot.as_dict() | {"scene": each.name} for each in comparisons for shot in each.shots],
        "ranking": [asdict(standing) for standing in ranking.standings],
        "unranked": ranking.unranked,
        "scenes": [
            {
                "scene": each.name,
                "reference": each.reference.test,
                "metrics": each.reference.values,
                "ranked": each.name in ranking.scenes,
                "dropped": each.dropped,
                "warnings": each.reference.warnings,
            }
            for each in comparisons
        ],
        "warnings": ranking.warnings,
    }


def write_results_table(path: Path, comparisons: Sequence[Comparison]) -> None:
    """A row for each photograph that has values on the shared blocks, which is what `validate` needs."""
    names = [metric.name for metric in METRICS]
    rows = [
        [shot.test, each.name, shot.camera, *map(shot.values.get, names)]
        for each in comparisons
        for shot in each.shots
        if shot.shared_blocks
    ]
    write_csv(path, ["test", "content", "camera", *names], rows)
