"""The guidelines' limits, and a verdict on each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from calibration.verification.measures import LABELS, Measures
from rig.errors import InputError
from rig.formats.config import Config, load_config
from rig.formats.files import builtin_config

Result = Literal["pass", "fail", "not measured"]


class Limit(Config):
    """The bounds of one measure, in its own unit. Each that is not None must hold."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    suspect_below: float | None = None

    def admits(self, value: float) -> bool:
        return (
            (self.above is None or value > self.above)
            and (self.at_least is None or value >= self.at_least)
            and (self.below is None or value < self.below)
            and (self.at_most is None or value <= self.at_most)
        )

    def __str__(self) -> str:
        bounds = {">": self.above, "≥": self.at_least, "<": self.below, "≤": self.at_most}
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None)


class Standard(Config):
    """An imaging guideline's limits, by the name of the measure."""

    name: str
    title: str
    limits: dict[str, Limit]

    @field_validator("limits")
    @classmethod
    def _known_measures(cls, limits: dict[str, Limit]) -> dict[str, Limit]:
        if unknown := [name for name in limits if name not in LABELS]:
            raise ValueError(f"{unknown[0]!r} is not one of {', '.join(LABELS)}")
        return limits


def builtin_standards() -> dict[str, Standard]:
    return {
        path.stem: load_config(path, Standard) for path in sorted(builtin_config("standards").glob("*.yaml"))
    }


def load_standard(name_or_path: str | Path) -> Standard:
    """The limits of `fadgi`, `metamorfoze`, `iso19264`, or of a YAML file like theirs.

    Raises `InputError` for an unknown name or a faulty file.
    """
    known = builtin_standards()
    key = _letters_and_digits(str(name_or_path))
    for name, standard in known.items():
        if key in (name, _letters_and_digits(standard.name)):
            return standard
    if not Path(name_or_path).is_file():
        raise InputError(
            f"unknown standard {str(name_or_path)!r}", advice=f"Use {', '.join(known)} or a YAML file."
        )
    return load_config(Path(name_or_path), Standard)


def _letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


@dataclass(frozen=True)
class Verdict:
    """How a verification stands against one standard: a result for each of its limits."""

    standard: Standard
    results: dict[str, Result]
    notes: list[str]

    @property
    def failed(self) -> bool:
        """Whether any limit is broken."""
        return "fail" in self.results.values()

    @property
    def statement(self) -> str:
        """Never a certification: the limits are second-hand, and a guideline asks for more than numbers."""
        results = list(self.results.values())
        failed, missing = results.count("fail"), results.count("not measured")
        if failed:
            text = f"misses {failed} of the {len(results)} listed checks"
        elif missing:
            text = f"meets {len(results) - missing} of the {len(results)} listed checks"
        else:
            text = "meets the listed checks"
        return f"{text}; {missing} not measured" if missing else text

    def as_json(self) -> dict[str, Any]:
        checks = [
            {
                "measure": name,
                "limit": self.standard.limits[name].model_dump(exclude_none=True),
                "result": result,
            }
            for name, result in self.results.items()
        ]
        return {
            "name": self.standard.title,
            "statement": self.statement,
            "checks": checks,
            "notes": self.notes,
        }


def judge(measures: Measures, standard: Standard) -> Verdict:
    results: dict[str, Result] = {}
    notes = []
    for name, limit in standard.limits.items():
        if name not in measures:
            results[name] = "not measured"
            continue
        results[name] = "pass" if all(map(limit.admits, measures[name])) else "fail"
        if limit.suspect_below is not None and max(measures[name]) < limit.suspect_below:
            notes.append(f"{standard.name} warns when this is under {limit.suspect_below:g}: {LABELS[name]}")
    return Verdict(standard, results, notes)
