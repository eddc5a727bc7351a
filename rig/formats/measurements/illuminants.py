"""Finds the illuminant and the observer that a file declares for its Lab and XYZ."""

import re
from typing import Literal, NamedTuple

_VALUE = r"""[ \t"'=:;,]{1,20}([^\n"'=:;,\t]{1,30})"""
_ILLUMINANT = r"D[ _-]?[5-9][05]|FL?[ -]?\d\d?|TL[ -]?8[34]|CWF|U3[05]|LED-\w{2,4}"
_DEGREES = r"(?:°|º|˚|[ _-]?deg)"
_UNSTATED = {"UNKNOWN", "NONE", "NA", "N/A", "UNDEFINED", "UNSPECIFIED", "NAME", "OBSERVER", "-", ""}
_DAYLIGHT = re.compile(r"(?i)(?<![A-Z])D ?-?(50|55|65|75)(?!\d)")
_HUNTER_SCALE = re.compile(
    r"(?i)\bhunter[ _]+\(?L\W{0,2}a\W{0,2}b\b(?!\W+(ColorFlex|\w+Scan|Agera|Aeros|Vista|Assoc|Inc))"
    r"|\b(scale|space|system)\W+hunter|\bhunter\W+(scale|values|colou?r (scale|space))|\bL\W*a\W*b\W+hunter\b"
)

LabKind = Literal["cie", "hunter", "unsure"]


class Conditions(NamedTuple):
    """None stands for what is not declared, which is then taken as D50 or 2°."""

    illuminant: str | None = None
    observer_degrees: int | None = None
    is_hearsay: bool = False
    """Whether the illuminant is only mentioned, as in a title, so that the numbers outweigh it."""
    rival: str | None = None
    """Another illuminant that is mentioned beside it."""

    @property
    def are_standard(self) -> bool:
        return self.illuminant in (None, "D50") and self.observer_degrees in (None, 2)

    @property
    def has_private_light(self) -> bool:
        """Whether the illuminant is a lab's own label, such as `Booth3`."""
        return self.illuminant is not None and not _is_known(self.illuminant)

    def otherwise(self, fallback: "Conditions") -> "Conditions":
        lit = self if self.illuminant else fallback
        return lit._replace(observer_degrees=self.observer_degrees or fallback.observer_degrees)

    def __str__(self) -> str:
        return f"illuminant {self.illuminant or 'D50'} and the {self.observer_degrees or 2}° observer"


def illuminant_named(text: str) -> str | None:
    """A value that is meant to name an illuminant, in one spelling."""
    text = text.strip().upper()
    if match := re.search(rf"(?<![A-Z])({_ILLUMINANT})(?!\d)|^(?:CIE |ILLUMINANT )*([ACE])\b", text):
        return re.sub(r"(?<!LED)[ _-]", "", match[1] or match[2])
    return None if text in _UNSTATED else text[:40]


def observer_named(text: str) -> int | None:
    """A value that is meant to name an observer, as its field of view."""
    if re.search(r"1964|(?<![\d.])10(?!\d)|^\W*ten", text, re.IGNORECASE):
        return 10
    return 2 if re.search(r"1931|(?<![\d.])0?2(?!\d)|^\W*two", text, re.IGNORECASE) else None


def declared_in(text: str) -> Conditions:
    """From statements such as `ILLUMINATION_NAME "D65"`, `Observer: 10°` and `D65/10`.

    A line that is there to declare them outweighs a description that mentions them.
    """
    formal = re.findall(
        r"(?im)^\W{0,5}(?:ILLUMINA|OBSERVER|WEIGHTING_FUNCTION|COMPUTATIONAL_PARAMETER).*", text
    )
    found = _stated("\n".join(formal)).otherwise(_stated(re.sub(r"(?im)^\W{0,5}KEYWORD\b.*", "", text)))
    if pair := re.search(rf"(?<![\w/])({_ILLUMINANT}|[AC]) ?/ ?(2|10)(?![\d/])", text):
        return found.otherwise(Conditions(illuminant_named(pair[1]), int(pair[2])))
    return found


def _stated(text: str) -> Conditions:
    def values(subject: str) -> list[str]:
        return [value.strip() for value in re.findall(f"(?<![A-Z]){subject}{_VALUE}", text, re.IGNORECASE)]

    # A name that we do not know counts only as a single word after "illuminant": the rest is prose.
    names = [
        v
        for v in values("(?:ILLUMINANT|ILLUMINATION)[ _]NAME") + values("ILLUMINANT")
        if _is_known(v) or " " not in v
    ]
    names += filter(
        _is_known, values(r"(?:ILLUMINATION|ILLUM\.?|ILL\.|LIGHT[ _]?SOURCE|LICHTART|IL?LUMINANTE)")
    )
    observers = map(observer_named, values("(?:OBSERVER(?:[ _]?ANGLE)?|BEOBACHTER|OBSERVATEUR|OBSERVADOR)"))
    return Conditions(
        next(filter(None, map(illuminant_named, names)), None), next(filter(None, observers), None)
    )


def _is_known(name: str) -> bool:
    return bool(re.fullmatch(rf"{_ILLUMINANT}|[ACE]", illuminant_named(name) or "")) and name[:2] != "a "


def mentioned_in(text: str) -> Conditions:
    """From a title, where a bare `D65` or `10°` is a declaration too."""
    illuminant, rival, *_ = *sorted({f"D{number}" for number in _DAYLIGHT.findall(text)}), None, None
    angle = re.search(rf"(?<![\d.])(2|10) ?{_DEGREES}(?! ?C\b)", text)
    if re.search(r"(?i)observer", text):  # headings on one line, and their values on the next
        angle = angle or re.search(rf"(?m)(?:{_ILLUMINANT}) (2|10)\b", text)
    degrees = int(angle[1]) if angle else None
    return declared_in(text).otherwise(Conditions(illuminant, degrees, bool(illuminant), rival))


def in_heading(heading: str) -> Conditions:
    """From a column's heading, such as `L*(D65)`, `a*(10°/F2)` or `X (A)`."""
    bracketed = re.search(rf"[(\[/] ?({_ILLUMINANT}|[AC]) ?[)\]/]", heading)
    found = mentioned_in(heading).otherwise(Conditions(illuminant_named(bracketed[1]) if bracketed else None))
    return found._replace(is_hearsay=False)


def in_cell(text: str) -> Conditions:
    """From a cell that can be nothing else, whatever its heading: `D65`, `A/10` or `D65 2°`, but not `A`."""
    if not re.fullmatch(rf"(?i)(CIE )?(D ?(50|55|65|75)\b|({_ILLUMINANT}|[AC]) ?/ ?(2|10)\b).{{0,12}}", text):
        return Conditions()
    return Conditions(illuminant_named(text), observer_named(re.sub(_ILLUMINANT, "", text, count=1)))


def lab_kind_in(text: str, headings: list[str]) -> LabKind:
    """Hunter's L, a, b have no stars. HunterLab is also a maker, whose instruments give CIELAB too."""
    heading = " ".join(headings)
    if re.search(r"(?i)hunter", heading):
        return "hunter"
    if re.search(r"(?i)\*|cie|star", heading) or re.search(r"(?i)\bCIE ?L\W?a|L\*", text):
        return "cie"
    if _HUNTER_SCALE.search(text) or re.search(r"(?im)^\W*hunter(lab)?\W*$", text):
        return "hunter"
    return "unsure" if re.search(r"(?i)hunter ?lab", text) else "cie"
