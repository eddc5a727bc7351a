"""Guesses the legacy code page of text that is not Unicode."""

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

_LATIN_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250")
# The bytes of each page's everyday characters: its alphabet, or its punctuation, kana and first-level set.
_EVERYDAY = {
    "cp1251": rb"(?<![a-z\xe0-\xff])[\xa8\xc0-\xdf]|[\x85\x96\x97\xab\xb0\xb2\xb3\xb8-\xbb\xbf\xe0-\xff]",
    "cp1253": rb"(?<![a-z\xdc-\xfe])[\xa2\xb8-\xba\xbc\xbe\xbf\xc1-\xd9]|[\xab\xb0\xbb\xdc-\xdf\xe1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc5][\x40-\x7e\xa1-\xfe]|\xc6[\x40-\x7e]",
}
_EVERYDAY_SHARE = 0.9
_EVERYDAY_SIGNS = "°µ²³×±©®™€£§–—‘’“”…·\xa0"
_SAMPLE_BYTES = 65_536
# Korean's bytes are Chinese too, but Chinese read as Korean is full of syllables that Korean seldom has.
_TELLING_CHARACTERS = 10
_MOST_RARE_SYLLABLES = 0.3
_RARE_SYLLABLE = re.compile("[ᄁᄄᄈᄊᄍ]|[ᅤᅫᅰ]|[ᅣᅨᅬᅱᅲᅴ][ᆨ-ᆻᆽ-ᇂ]|[ᄃᄌᄎᄐ][ᅣᅧᅨᅭᅲ]|[ᆩᆪᆬ-ᆮᆰ-ᆶᆹ-ᆻᆽ-ᇂ]")
"""In a decomposed syllable: a tense onset, an unusual vowel, or a coda that nouns seldom end in."""


class Guess(NamedTuple):
    page: str
    is_doubtful: bool
    """Whether another page fits as well, or this one fits badly."""


def guess_code_page(data: bytes) -> Guess:
    """Statistical detectors misjudge a few words in a table of numbers, so they only settle what is left."""
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    sample = data[max(start - 80, 0) : start + _SAMPLE_BYTES]
    latin = min(_LATIN_PAGES, key=lambda page: oddities(sample.decode(page, "replace")))
    is_odd = oddities(sample.decode(latin, "replace")) > 0
    words = [word for word in re.findall(rb"[@-~\x80-\xff]{2,}", sample) if not word.isascii()]
    text = b" ".join(words)
    letters = len(re.findall(rb"[A-Za-z\x80-\xff]", text))
    has_katakana = re.search(rb"(\x83[\x40-\x96]|\x81\x5b){3}", text)
    is_dense = (
        bool(has_katakana) or _high_bytes(text) == letters > 1 or _high_bytes(text) > max(2, 0.65 * letters)
    )
    if not words or not (is_dense or is_odd):
        return Guess(latin, is_odd)
    # No word in Latin script has three accents in a row, but two short ones may make a text dense.
    is_foreign = bool(re.search(rb"[\x80-\xff]{3}", text))
    fitting = [page for page in _EVERYDAY if _is_everyday(text, page)]
    if "cp949" in fitting:
        syllables = {
            unicodedata.normalize("NFD", each) for each in re.findall("[가-힣]", text.decode("cp949"))
        }
        rare = sum(bool(_RARE_SYLLABLE.search(each)) for each in syllables)
        if rare > _MOST_RARE_SYLLABLES * len(syllables) and "gb18030" in fitting:
            return Guess("gb18030", True)
        if len(syllables) >= _TELLING_CHARACTERS:
            return Guess("cp949", rare > _MOST_RARE_SYLLABLES / 2 * len(syllables))
    if len(fitting) == 1:
        return Guess(fitting[0], False)
    if fitting or (is_dense and is_foreign):
        from charset_normalizer import from_bytes

        match = from_bytes(text, cp_isolation=fitting or list(_EVERYDAY)).best()
        if match or fitting:
            return Guess(match.encoding if match else fitting[0], True)
    return Guess(latin, is_odd or is_foreign)


def _high_bytes(data: bytes) -> int:
    return len(data) - len(data.decode("ascii", "ignore"))


def _is_everyday(text: bytes, page: str) -> bool:
    if page in ("cp1251", "cp1253"):
        # Words in capitals are ordinary, and words that mix two alphabets are not.
        text = re.sub(rb"(?<![\x80-\xff])[\xc0-\xdf]++(?![\x80-\xff])", lambda word: word[0][:1], text)
        if len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", text)) > _high_bytes(text) / 10:
            return False
        rare = _high_bytes(re.sub(_EVERYDAY[page], b"", text)) + len(re.findall(rb"[\xc0-\xdb]{2}", text))
        return rare <= (1 - _EVERYDAY_SHARE) * _high_bytes(text)
    with suppress(UnicodeError):
        characters = [each.encode(page) for each in text.decode(page) if not each.isascii()]
        everyday = sum(bool(re.fullmatch(_EVERYDAY[page], each)) for each in characters)
        return everyday >= _EVERYDAY_SHARE * len(characters)
    return False


def oddities(text: str) -> int:
    """Counts characters that are unlikely in Latin script: rare signs, and signs or capitals inside words."""
    count = 0
    for match in re.finditer(r"[^\x00-\x7f]", text := f" {text} "):
        before, character, after = text[match.start() - 1], match[0], text[match.end()]
        if character.isalpha() and character not in "µƒˆ":
            count += character.isupper() and before.islower()
        elif character in _EVERYDAY_SIGNS:
            count += before.isalpha() and after.isalpha() and character not in "’–—\xa0"
        else:
            count += 1
    return count
