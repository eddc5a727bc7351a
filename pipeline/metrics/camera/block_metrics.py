"""The block metrics of one pair, for `measure` and for studies."""

from dataclasses import replace

from pipeline.metrics.camera.correspondence import Correspondence, Matcher, aligned_correspondence
from pipeline.metrics.camera.reading import ATTRIBUTES, detail_score, noise_doubts, read_attribute
from pipeline.metrics.camera.scene import Scene
from pipeline.metrics.metric import Options, Score
from pipeline.metrics.pair import Pair
from pipeline.metrics.registry import find_metric


def scores(pair: Pair, head: str, options: Options) -> dict[str, Score]:
    """All metrics of the attribute that `head` stands for."""
    key = ("blocks", head, *sorted(options.items()))

    def read() -> dict[str, Score]:
        scene = _scene(pair)
        attribute = pair.original.memo(key, lambda: ATTRIBUTES[head](scene, options))
        found = pair.memo("correspondence", lambda: _find(pair))
        faults = found.faults(attribute.centres, attribute.side_px)
        reading = read_attribute(scene, attribute, pair.test, found, faults, faults == "")
        pair.warnings += attribute.warnings + reading.warnings
        return reading.scores

    return pair.memo(key, read)


def detail(pair: Pair, options: Options) -> Score:
    sharpness = scores(pair, "camera_sharpness", options)["camera_sharpness"]
    noise = scores(pair, "color_noise", find_metric("color_noise").options)["color_noise"]
    score = detail_score(sharpness, noise)
    return replace(score, warnings=noise_doubts(score))


def _scene(pair: Pair) -> Scene:
    return pair.original.memo("scene", lambda: Scene(pair.original.picture))


def _find(pair: Pair) -> Correspondence:
    scene = _scene(pair)
    if pair.settings.aligned:
        return aligned_correspondence(scene, pair.test)
    found = pair.original.memo("scene matcher", lambda: Matcher(scene)).find(pair.test)
    pair.warnings += found.warnings
    return found
