"""The number forms of JCAMP-DX tables (McDonald and Wilks 1988): plain, packed, SQZ, DIF and DUP."""

import math
import re

from rig.errors import InputError
from rig.formats.text import quoted
from rig.limits import MAX_ROWS, check_growing

# One character stands for the sign and the first digit of a value, of a difference, or of a count of repeats.
_SQUEEZED = {character: str(digit) for digit, character in enumerate("ihgfedcba@ABCDEFGHI", -9)}
_DIFFERENCE = {character: str(digit) for digit, character in enumerate("rqponmlkj%JKLMNOPQR", -9)}
_REPEATS = {character: str(digit) for digit, character in enumerate("STUVWXYZs", 1)}
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_WITH_EXPONENTS = re.compile(rf"{_PLAIN}(?:[Ee][+-]?\d+)?|[^\s,;]")
_COMPRESSED = re.compile(rf"{_PLAIN}|[@%A-Za-s][\d.]*|[^\s,;]")

Line = tuple[int, str]


def plain_numbers(lines: list[Line]) -> list[float]:
    """All the numbers of a table of pairs. `?` gives NaN."""
    return [
        _value(word, number) for number, text in _with_points(lines) for word in _WITH_EXPONENTS.findall(text)
    ]


def _with_points(lines: list[Line]) -> list[Line]:
    """Commas separate, but SpectraSuite writes the decimal mark of its locale, as in `400,5, 12,25`."""
    text = "\n".join(text for _, text in lines)
    words = [word.rstrip(",") for word in re.split(r"[\s;]+", text[:20_000])]
    has_other_separator = re.search(r",\d+(,[ \t]|[ \t]+)[+-]?\d+,\d|\d,[ \t]+-?\d+,\d", text)
    is_pairs = re.search(r"\d;", text) and not re.search(r"\d,[ \t]", text)
    if "." in text or is_pairs or not has_other_separator or any(word.count(",") > 1 for word in words):
        return lines
    return [(number, re.sub(r"(?<=\d),(?=\d)", ".", text)) for number, text in lines]


def _value(word: str, line: int) -> float:
    try:
        return math.nan if word == "?" else float(word)
    except ValueError:
        raise InputError(f"line {line}: {quoted(word)} is not a JCAMP-DX number") from None


def ordinates(lines: list[Line]) -> tuple[list[float], list[tuple[int, float, int]]]:
    """The Y values of an `(X++(Y..Y))` table; and of each line its number, its X, and that X's index."""
    lines = _with_points(lines)
    # E is an exponent in plain tables, and the digit 5 in squeezed ones.
    text = "\n".join(text for _, text in lines)
    is_plain = not re.search(r"[@%A-DF-Za-df-s]", text) and bool(
        re.search(r"[Ee][+-]|\d[ \t,]+[-+.\d]", text)
    )
    values: list[float] = []
    starts, repeats_last = [], False
    for number, text in lines:
        words = (_WITH_EXPONENTS if is_plain else _COMPRESSED).findall(text)
        if len(words) < 2:
            continue
        row, ends_in_difference = _expand(words[1:], number, len(values))
        starts.append((number, _value(words[0], number), len(values) - repeats_last))
        if repeats_last:
            # Some programs write 0 for the check on the last line.
            is_blank_check = number == lines[-1][0] and row == [0]
            if not (math.isclose(row[0], values[-1], abs_tol=1e-6) or is_blank_check):
                raise InputError(
                    f"is damaged: line {number} starts at {row[0]:g}, and the last ended at {values[-1]:g}"
                )
        values += row[repeats_last:]
        repeats_last = ends_in_difference
    return values, starts


def _expand(words: list[str], line: int, count_so_far: int) -> tuple[list[float], bool]:
    """A line's values, and whether it ends in a difference: the next line then repeats it, as a check."""
    row: list[float] = []
    step = None
    for word in words:
        first, rest = word[0], word[1:]
        if not row and (first in _DIFFERENCE or first in _REPEATS):
            raise InputError(f"line {line} starts with {quoted(word)}, which needs a value before it")
        if first in _REPEATS:
            more = int(min(_value(_REPEATS[first] + rest, line), 2 * MAX_ROWS)) - 1
            check_growing(count_so_far + len(row) + more, MAX_ROWS, "points")
            last = row[-1]
            row += [last + (step or 0) * times for times in range(1, more + 1)]
        elif first in _DIFFERENCE:
            step = _value(_DIFFERENCE[first] + rest, line)
            row.append(row[-1] + step)
        else:
            step = None
            row.append(_value(_SQUEEZED.get(first, first) + rest, line))
    check_growing(count_so_far + len(row), MAX_ROWS, "points")
    return row, step is not None
