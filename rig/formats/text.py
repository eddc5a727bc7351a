"""The one place where users' text files are decoded, and where numbers are read as people write them."""

import codecs
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError, blame
from rig.formats.code_pages import Guess, guess_code_page
from rig.formats.files import read_bytes
from rig.limits import MAX_TEXT_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_SAMPLE_BYTES = 65_536
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_FOREIGN_FORMATS = {
    b"MATLAB": "a MATLAB file",
    b"%PDF": "a PDF file",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file (.xls, .doc)",
    b"{\\rtf": "rich text (RTF)",
    b"PK\x03\x04": "a zip archive",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"II*\0": "a TIFF or RAW image",
    b"MM\0*": "a TIFF or RAW image",
}


class Decoded(NamedTuple):
    text: str
    warnings: list[str]


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with `\\n` line ends, composed accents and no byte-order mark.

    There is no warning to go with it, so a file whose code page is in doubt is refused.
    """
    with blame(path):
        return decode(read_bytes(path, limit), must_be_sure=True).text


def decode(data: bytes, *, must_be_sure: bool = False, may_be_padded: bool = False) -> Decoded:
    """Text in any Unicode encoding or a legacy code page. A code page is a guess, and gets a warning.

    `may_be_padded` is for instruments' exports, which fill fields of a fixed width with zero bytes.
    """
    for signature, kind in _FOREIGN_FORMATS.items():
        if data.startswith(signature):
            advice = "" if kind.endswith(("image", "archive")) else "Save it as plain text, CSV or .xlsx."
            raise InputError(f"is {kind}, not plain text", advice=advice)
    text, guess = _decode(_without_padding(data) if may_be_padded else data)
    # Old programs pad with zeros or end with Ctrl-Z, and joined files have marks in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    _refuse_binary(text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    warnings = []
    if guess and (letter := re.search(r"[^\W\x00-\x7fµ²³º]", text)):
        nearby = re.findall(r"\w+", text[max(letter.start() - 20, 0) : letter.end() + 20])
        word = next(word for word in nearby if letter[0] in word)
        if must_be_sure and guess.is_doubtful:
            raise InputError(
                f"is not UTF-8, and its encoding is in doubt: as {guess.page}, it has the word {word!r}",
                advice="Save it as UTF-8.",
            )
        warnings.append(f"is not UTF-8, and was read as {guess.page}: check that {word!r} is spelt right")
    return Decoded(unicodedata.normalize("NFC", text), warnings)


def _without_padding(data: bytes) -> bytes:
    if b"\0" not in data or _wide_encoding(data):
        return data
    _refuse_binary(data[: 4 * _SAMPLE_BYTES].replace(b"\0", b"").decode("latin-1"))
    # A crash leaves whole sectors of zeros, where rows used to be.
    if hole := re.search(rb"[\d.,;\t]\0{512,}+[\d.,;\t]", data):
        raise InputError(f"is damaged: from byte {hole.start() + 1:,}, zeros stand in place of its numbers")
    return re.sub(rb"[\0-\x08]+", b" ", data).rstrip(b" ")


def _decode(data: bytes) -> tuple[str, Guess | None]:
    """The text, and its encoding if that had to be guessed."""
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is not valid {encoding.upper()} text at byte {error.start:,}") from None
    _refuse_binary(data.decode("latin-1").rstrip("\0"))
    guess = guess_code_page(data)
    mixed = data.decode("utf-8", "surrogateescape")
    sequences = len(data) - len(mixed)
    strays = len(mixed) - len(mixed.encode("utf-8", "ignore").decode())
    # UTF-8, later edited in an older program. Pairs of bytes in East Asian text pass for it by chance.
    if sequences >= strays:
        has_runs = bool(re.search("[\udc80-\udcff][^\0-\x7f]|[^\0-\x7f][\udc80-\udcff]", mixed))
        if not has_runs or (guess.is_doubtful and sequences >= 4 * strays):
            return mixed.translate(_STRAY_BYTES), Guess("UTF-8 with some cp1252", has_runs)
    return data.decode(guess.page, "replace"), guess


def _refuse_binary(text: str) -> None:
    sample = text[:_SAMPLE_BYTES]
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise InputError("is not a text file")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by where the zero bytes of Latin characters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[start:4096:4] for start in range(4)]
    first, second, third, fourth = (lane.count(0) > len(lane) / 3 for lane in lanes)
    return _ZERO_PATTERNS.get((first, second, third, fourth))


_MISSING = {"", "-", "--", "---", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED_NUMBER = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)
_TYPOGRAPHY = str.maketrans("−–－\xa0\u202f\u2009’．０１２３４５６７８９", "---   '.0123456789")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def parse_number(text: str) -> float | None:
    """A finite number, or None. A lone comma or point is the decimal mark, and a `%` is dropped."""
    text = text.translate(_TYPOGRAPHY).strip().removesuffix("%").rstrip()
    if _PLAIN_NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
    elif match := _GROUPED_NUMBER.fullmatch(text):
        value = float(f"{match[1].replace(match[2], '')}.{match[3] or 0}")
    else:
        return None
    return value if math.isfinite(value) else None


def quoted(text: str) -> str:
    """A user's text as a message shows it: in quotes, on one line, and not too long."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
