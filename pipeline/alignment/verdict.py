"""What a user must be told of a survey."""

import cv2
import numpy as np

from pipeline.alignment.survey import Survey
from rig.errors import InputError

# Shares of the detailed tiles. Ink that is missing changes none, so it is never taken for another page.
_CHANGED, _CHANGED_OR_BLANK = 0.06, 0.1
_DOUBTFUL, _DISPLACED, _FEWEST_TILES = 0.03, 0.03, 5
_NOTABLE_CUT = 0.02
_ROWS, _COLUMNS = ("top", "", "bottom"), ("left", "", "right")


def judge(survey: Survey) -> list[str]:
    """The warnings. Raises `InputError` if the print is of another page with the original's layout."""
    census, sheet, pixels_per_mm, warnings = survey.census, survey.sheet, survey.pixels_per_mm, []

    def is_many(share: float, least: float) -> bool:
        return share >= least and share * census.tiles >= _FEWEST_TILES

    unlike = census.changed + census.blank
    if is_many(census.changed, _CHANGED) and unlike > max(_CHANGED_OR_BLANK, 2 * census.displaced):
        raise InputError(
            f"shows another page: it has the original's layout, but not {unlike:.0%} of its detail",
            advice="Check that this original is the one that was printed.",
        )
    if is_many(census.displaced, _DISPLACED):
        warnings.append(
            f"after registration {census.displaced:.0%} of the picture's detail is still out of place, "
            f"by about {census.displaced_px / pixels_per_mm:.1f} mm, and metrics count that as damage. "
            "Flatten the sheet"
        )
    elif is_many(census.changed, _DOUBTFUL):
        warnings.append(
            f"{unlike:.0%} of the original's detail is not in its place in the print, and metrics count that "
            "as damage. Check that it is this very page, and that the sheet lies flat"
        )
    if survey.bending is not None and (survey.displacement is None or survey.is_rough):
        advice = (
            "A features file follows that only roughly: flatten the sheet, or give the original's pixels"
            if survey.displacement is not None
            else "Metrics count that as damage, and --transform auto corrects it"
        )
        farthest_mm = survey.bending_px / pixels_per_mm
        warnings.append(
            f"parts of the print are {farthest_mm:.1f} mm out of place (a curled sheet, or uneven feed). "
            + advice
        )
    if sheet.edges and sheet.cut_share >= _NOTABLE_CUT:
        warnings.append(
            f"the sheet ends inside the picture (a trimmed or borderless print), so the "
            f"{sheet.cut_share:.0%} beyond its edge is left out. Compare it with prints that are cut alike"
        )
    if sheet.covers.any():
        warnings.append(
            f"something covers the print {_places(sheet.covers)}, or a piece of it is missing, so "
            f"{sheet.covers.mean():.1%} of the picture is left out"
        )
    return warnings


def _places(covers: np.ndarray) -> str:
    """In the picture's own directions."""
    centres = cv2.connectedComponentsWithStats(covers.astype(np.uint8))[3][1:]
    thirds = (3 * centres / covers.shape[::-1]).astype(int)
    names = dict.fromkeys(f"{_ROWS[row]} {_COLUMNS[column]}".strip() or "middle" for column, row in thirds)
    return f"at the {', '.join(names)}" if len(names) < 5 else f"in {len(centres)} places"
