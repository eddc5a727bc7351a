import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.cameras.camera_ranking import RANKED_BY, rank_cameras
from pipeline.cameras.comparison import Comparison, Shot
from pipeline.metrics.camera.entries import METRICS
from pipeline.metrics.metric import Score


def shot(camera, values):
    named = dict(zip(RANKED_BY, values, strict=True))
    scores = {metric.name: Score(named.get(metric.name, 0)) for metric in METRICS}
    return Shot(camera, f"{camera}.jpg", scores=scores, shared_blocks=True)


def scene(name="scene", **cameras):
    """Each camera's detail, noise and colour error."""
    return Comparison(name, shot("reference", (100, 2, 0)), [shot(*each) for each in cameras.items()])


def ranks(*scenes):
    return {standing.camera: standing.rank for standing in rank_cameras(scenes).standings}


def test_slight_differences_share_a_rank():
    assert ranks(scene(a=(90, 3, 2), b=(88, 3.1, 2.3), c=(50, 3, 2))) == {"a": 1, "b": 1, "c": 3}


def test_blur_earns_nothing_for_the_texture_that_it_wipes_away():
    assert ranks(scene(blurred=(10, 0.5, 1), sharp=(95, 2, 1))) == {"sharp": 1, "blurred": 2}


def test_a_busy_scene_does_not_outweigh_the_others():
    busy, calm = scene("busy", a=(1000, 3, 1), b=(1200, 3, 1)), scene("calm", a=(20, 3, 3), b=(8, 3, 3))
    best = rank_cameras([busy, calm]).standings[0]
    assert (best.camera, best.metrics["camera_delta_e"]) == ("a", 2)
    assert best.metrics["camera_detail"] == pytest.approx((1001 * 21) ** 0.5 - 1)


def test_missing_the_hard_scene_does_not_flatter_a_camera():
    ranking = rank_cameras([scene("day", a=(90, 3, 1), b=(70, 4, 2)), scene("night", a=(5, 30, 9))])
    assert [standing.camera for standing in ranking.standings] == ["a", "b"]
    assert ranking.scenes == ["day"]
    assert "night is left out" in ranking.warnings[0]


def test_a_camera_with_few_scenes_does_not_cost_the_others_theirs():
    usual = {"a": (90, 3, 1), "b": (70, 4, 2)}
    ranking = rank_cameras([scene("1", **usual, c=(99, 2, 0)), scene("2", **usual), scene("3", **usual)])
    assert (ranking.unranked, len(ranking.scenes)) == (["c"], 3)


@given(st.lists(st.tuples(*[st.floats(0, 100)] * 3), min_size=1, max_size=6))
def test_order_is_moot_and_a_camera_never_trails_one_that_it_beats_throughout(values):
    cameras = {str(index): each for index, each in enumerate(values)}
    found = ranks(scene(**cameras))
    assert found == ranks(scene(**dict(reversed(cameras.items()))))
    for a, first in cameras.items():
        for b, second in cameras.items():
            if first[0] >= second[0] and first[1] <= second[1] and first[2] <= second[2]:
                assert found[a] <= found[b]
