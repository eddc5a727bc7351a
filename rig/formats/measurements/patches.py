"""The patches of a measurement file, and the pairing of two sets of them."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from rig.errors import InputError
from rig.formats.tables import list_some


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """One row for each patch, in file order. What a file does not hold is None."""

    names: list[str] | None = None
    ids: list[str] | None = None
    """A second label, where a file has one beside its names: usually a running number."""
    rgb: np.ndarray | None = None
    """Device values on 0-1, still gamma-coded."""
    lab: np.ndarray | None = None
    """CIE 1976, D50, 2°."""
    xyz: np.ndarray | None = None
    """D50, 2°, with Y = 1 for a perfect diffuser."""
    wavelengths_nm: np.ndarray | None = None
    reflectance: np.ndarray | None = None
    """Patches × wavelengths, on 0-1."""
    white_luminance_cd_m2: float | None = None
    """The luminance of a perfect diffuser under the light of the readings."""
    keywords: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        columns = (self.names, self.ids, self.rgb, self.lab, self.xyz, self.reflectance)
        return next((len(column) for column in columns if column is not None), 0)

    def take(self, which: ArrayLike | slice) -> "Measurements":
        """The patches that indices, a mask or a slice select."""
        selector = which if isinstance(which, slice) else np.asarray(which) if np.size(which) else slice(0)
        rows = np.arange(len(self))[selector]

        def labels(texts: list[str] | None) -> list[str] | None:
            return None if texts is None else [texts[row] for row in rows]

        def values(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else array[rows]

        return replace(
            self,
            names=labels(self.names),
            ids=labels(self.ids),
            rgb=values(self.rgb),
            lab=values(self.lab),
            xyz=values(self.xyz),
            reflectance=values(self.reflectance),
            warnings=list(self.warnings),
        )


def patch_key(name: str) -> str:
    """One spelling for names that mean the same patch: `a:01`, `A-1` and `A1` all give `A1`."""
    parts = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).upper())
    joined = "-".join(part.lstrip("0") or "0" for part in parts)
    return re.sub(r"(?<!\d)-|-(?!\d)", "", joined) or name


def match_patches(first: Measurements, second: Measurements) -> tuple[Measurements, Measurements]:
    """The patches that two tables share, in the order of the first, which also gains any warnings.

    They are paired by name. Order is used only where a table has no names, or only running numbers.

    Returns the two tables, row for row. Raises `InputError` if they cannot be paired.
    """
    pairs, notes = _pair_by_name(first, second) or _pair_by_order(first, second)
    for table, used, which in zip((first, second), np.transpose(pairs), ("first", "second"), strict=True):
        if alone := sorted(set(range(len(table))) - set(used)):
            names = list_some([(table.names or table.ids or [])[row] for row in alone], 4)
            notes.append(f"{len(alone):,} patches are only in the {which} table, and are left out: {names}")
    matched = first.take([row for row, _ in pairs])
    matched.warnings.extend(notes)
    return matched, second.take([row for _, row in pairs])


_Pairing = tuple[list[tuple[int, int]], list[str]]


def _keys(table: Measurements) -> list[list[str]]:
    return [[patch_key(label) for label in labels] for labels in (table.names, table.ids) if labels]


def _is_numbered(keys: list[str]) -> bool:
    return all(key.isdecimal() for key in keys)


def _pair_by_name(first: Measurements, second: Measurements) -> _Pairing | None:
    for attempt, (ours, theirs) in enumerate(product(_keys(first), _keys(second))):
        notes = []
        if attempt and not _is_numbered(_keys(first)[0]) and not _is_numbered(_keys(second)[0]):
            notes.append("the names of the two tables do not pair up, so their sample IDs were used")
        if ours == theirs:
            return [(row, row) for row in range(len(ours))], notes
        if set(ours) != set(theirs) and set(swapped := [_swap_axes(key) for key in ours]) == set(theirs):
            ours = swapped
            notes.append("one table letters its rows and the other its columns, so A2 was paired with B1")
        if _are_counted_differently(ours, theirs):
            return None
        places = {key: row for row, key in enumerate(theirs)}
        shared = len(set(ours) & set(theirs))
        # Two different charts, or one chart lettered in two ways, share many names by chance.
        if len(places) == len(theirs) and shared >= 0.9 * min(len(set(ours)), len(places)):
            return [(row, places[key]) for row, key in enumerate(ours) if key in places], notes
    return None


def _swap_axes(key: str) -> str:
    match = re.fullmatch(r"([A-Z])([1-9]|1[0-9]|2[0-6])", key)
    return f"{chr(ord('A') + int(match[2]) - 1)}{ord(match[1]) - ord('A') + 1}" if match else key


def _are_counted_differently(ours: list[str], theirs: list[str]) -> bool:
    """Whether one table counts its rows from 0 and the other from 1, so that equal numbers mislead."""
    counts = [str(number) for number in range(len(ours) + 1)]
    return sorted([ours, theirs]) == [counts[:-1], counts[1:]]


def _pair_by_order(first: Measurements, second: Measurements) -> _Pairing:
    named = [bool(table.names) and not _only_counts(table.names or []) for table in (first, second)]
    if all(named):
        keys = _keys(second)[0]
        if len(set(keys)) < len(keys):
            raise InputError(
                "the second table has a patch name more than once, so the tables cannot be paired"
            )
        raise InputError(
            f"the patch names do not pair up: {list_some(first.names or [], 3)} "
            f"against {list_some(second.names or [], 3)}",
            advice="Give both tables the same names, or remove the names from one to pair them in order.",
        )
    if len(first) != len(second):
        raise InputError(
            f"the tables have {len(first):,} and {len(second):,} patches, and no names in common"
        )
    notes = ["only one table names its patches, so they were paired in file order"] * any(named)
    return [(row, row) for row in range(len(first))], notes


def _only_counts(names: list[str]) -> bool:
    keys = [patch_key(name) for name in names]
    return any(keys == [str(start + row) for row in range(len(keys))] for start in (0, 1))
