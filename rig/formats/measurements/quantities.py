"""What the words around a spectrum say that it is: a reflectance, an absorbance, counts or a light."""

import re
from typing import Literal, NamedTuple

import numpy as np

from rig.errors import InputError

LAMP = "holds the spectrum of a light source, not the colours of patches"
MAYBE_A_LAMP = "does not say whether it holds a light or a reflectance; reflectance was assumed"
SENSITIVITIES = "holds spectral sensitivities, not the colours of patches"
COUNTS = "holds a detector's counts or the spectrum of a light source, with no white reference"
COUNTS_ADVICE = "Take a dark and a white reference, and export the reflectance."
CORE_NM = (420, 680)

Kind = Literal["reflectance", "absorbance", "K/S", ""]

_KINDS: dict[Kind, re.Pattern[str]] = {
    "reflectance": re.compile(
        r"(?i)r[eé]fle(ct(an|ion|iv)|xion|ktan|ct\b)|riflett|remission|tran?smi(ss|t)|反射率|透過率|отражени"
        r"|^\W*(% ?[RT]|[RT] ?[(\[]?%|refl?|trans)\W*$"
    ),
    "absorbance": re.compile(
        r"(?i)absorban|assorban|e[xk]tinktion|optical density|log(10)? ?\(? ?1 ?/ ?[RT]\b|吸光度"
        r"|^\W*(abs|O\.?D|absorption|density)\W*(A\.?U\W*)?$"
    ),
    "K/S": re.compile(r"(?i)kubelka|(?<![\w/])(K/S|F\(R\))(?![\w/])"),
}
_PERCENT_UNIT = re.compile(r"(?i)(?<![\d\s])\s*%|^\s*%|per ?cent|prozent")
_LIGHT_QUANTITY = re.compile(r"(?i)radiance|photon|spectral power|\b[µum]?W(att)? ?/ ?\(?(sr|c?m)")
_PHOTOMETRY = re.compile(r"(?i)illuminance|(?<![a-z])(lux|lx|cct|spd)(?![a-z])")
_LIGHT_WORDS = re.compile(r"(?i)energy|power|emiss|counts|intensity|^\W*fluorescence\W*$")
_SETTING = re.compile(r"([^:=]{2,60})[:=]")
_SETTING_OF_QUANTITY = re.compile(r"(?i)quantity|unit|\by\b|mode|type|title|name|descri|measurement\s*$")
_FILE_NAME = re.compile(r"(?i)\w\.(asd|\d{3}$)")
_TITLE_LINES = 3
_LIT_BY = re.compile(r"(?i)\b(with|under|using|by|lit|on|off|enabled|warm\w*|hours)\b")
# How the programs of array spectrometers sign their exports. All of these write percent.
_OCEAN_OPTICS = re.compile(r">>>>>.*<<<<<|SpectraSuite|OOIBase|OceanView")
_IN_PERCENT = re.compile(rf"{_OCEAN_OPTICS.pattern}|measured with spectrometer|SciMode:")
_REFERENCED = re.compile(
    r"(?im)^(?:Reference Spectrum Present|Espectro de referencia presente)\W+(\w+)"
    r"|Data is (not )?compared to a white reference"
)


class Quantity(NamedTuple):
    kind: Kind = ""
    scale: float | None = None
    """The value of 100 %, where the words give one."""
    is_scale_sure: bool = False
    """A heading can be wrong, as when a spreadsheet shows 0.42 as 42 %. An instrument's format is not."""


def kind_named(text: str) -> Kind:
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(text)]
    return kinds[-1] if kinds else ""


def quantity_of(remarks: list[str], headings: list[str], spectra: int) -> Quantity:
    """From the lines above a table and the headings of its values. Lights and sensitivities are refused."""
    # A file's name, which some programs put for a heading, is the user's and can say anything.
    headings = [text for text in headings if not _FILE_NAME.search(text)]
    telling = [line for line in remarks if _may_name_the_quantity(line)]
    kinds = {kind_named(text) for text in headings}
    # A line that is nothing but the quantity outweighs a title that has such a word in it.
    bare = {kind_named(line) for line in telling if re.fullmatch(r"[^\W\d_]+\W*", line)} - {""}
    in_remarks = bare or {kind_named(line) for line in telling} - {""}
    kind: Kind = kinds.pop() if len(kinds) == 1 else "reflectance" if "reflectance" in kinds else ""
    kind = kind or ("reflectance" if "reflectance" in in_remarks else min(in_remarks, default=""))
    text = "\n".join(remarks)
    if not kind and (referenced := _REFERENCED.search(text)):
        if _LIGHT_QUANTITY.search("\n".join(telling[:1])):
            raise InputError(LAMP)
        if referenced[2] or (referenced[1] or "").lower() == "no":
            raise InputError(COUNTS, advice=COUNTS_ADVICE)
        kind = "reflectance"
    if not kind and not _KINDS["reflectance"].search(text):
        # Among an instrument's many remarks, a lamp or its power is a part of the set-up.
        prose = [line for line in remarks[_TITLE_LINES:] if not _SETTING.match(line)]
        about = [line for line in telling if line not in prose and not _FILE_NAME.search(line)]
        _refuse_lights(about + headings, "\n".join([text, *headings]), spectra)
    if _IN_PERCENT.search(text):
        return Quantity(kind, 100, True)
    labels = [line for line in telling if _is_percent_label(line)]
    is_percent = bool(labels) or (bool(headings) and all(map(_PERCENT_UNIT.search, headings)))
    return Quantity(kind, 100 if is_percent else None)


def _may_name_the_quantity(line: str) -> bool:
    """`Lamp enabled: Yes` is a setting. `Mode: Emission` is one too, but says what was measured."""
    setting = _SETTING.match(line)
    return not setting or bool(_SETTING_OF_QUANTITY.search(setting[1]) or kind_named(setting[1]))


def _is_percent_label(line: str) -> bool:
    about_values = kind_named(line) or re.search(r"(?i)\b(units?|values|data|scale)\b", line)
    return bool(about_values and _PERCENT_UNIT.search(re.sub(r"(?i)(humid\w*|\bRH)\W*%", "", line)))


def _refuse_lights(telling: list[str], text: str, spectra: int) -> None:
    """A lamp may be named in the title of a chart's table, so the weaker words count for few spectra only."""
    is_lamp = spectra == 1 and any(re.search(r"(?i)\blamp", t) and not _LIT_BY.search(t) for t in telling)
    is_light = _PHOTOMETRY.search(text) or any(map(_LIGHT_WORDS.search, telling))
    if is_lamp or _LIGHT_QUANTITY.search(text) or (spectra <= 3 and is_light):
        raise InputError(LAMP, advice="If it is a reflectance, say so in a title or a heading.")
    words = " ".join([text, *telling])
    if spectra <= 4 and re.search(r"(?i)sensitiv|camera:|monochromator|matching|\bR\sG\sB\b|\bx.?bar", words):
        raise InputError(SENSITIVITIES)


def levels(wavelengths_nm: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """The median of each spectrum in the middle of the visible, which no wild end or hot pixel moves."""
    core = spectra[:, (wavelengths_nm >= CORE_NM[0]) & (wavelengths_nm <= CORE_NM[1])]
    if np.isfinite(core).all() and core.size:
        return np.median(core, axis=1)
    return np.array([np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else 0.0 for row in core])


def as_reflectance(kind: Kind, wavelengths_nm: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, str]:
    """Absorbance or Kubelka and Munk's K/S as reflectance on 0-1, and a warning that says so."""
    level = levels(wavelengths_nm, spectra).max()
    if kind == "K/S":
        ratio = np.clip(spectra, 0, 1e6)
        return 1 + ratio - np.sqrt(
            ratio**2 + 2 * ratio
        ), "its values are K/S, and were turned into reflectance"
    if level > 6:
        raise InputError(
            f"says that it holds absorbance, but its values are near {level:.3g}, which no instrument reads",
            advice="If they are reflectance in percent, say so in a heading.",
        )
    return 10 ** -np.clip(
        spectra, -6, 30
    ), "its values are absorbance, and were turned into reflectance, 10^-A"
