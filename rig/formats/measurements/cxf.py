"""Measurements in XML: CxF3 (ISO 17972), with i1Profiler's .mxf, and IES TM-27-14."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from rig.errors import InputError
from rig.formats.measurements.columns import lch_to_lab
from rig.formats.measurements.illuminants import Conditions, illuminant_named, observer_named
from rig.formats.measurements.quantities import LAMP
from rig.formats.measurements.readings import Readings
from rig.formats.text import parse_number, quoted
from rig.limits import MAX_CELLS, MAX_XML_DEPTH, MAX_XML_ELEMENTS, check_growing, check_limit

_COLOURS = ("ReflectanceSpectrum", "TransmittanceSpectrum", "ColorCIELab", "ColorCIELCh", "ColorCIEXYZ")
_Specifications = dict[str | None, Element]


def read_xml(text: str) -> Readings:
    root = _parse(text)
    if root.tag == "IESTM2714":
        return _read_tm2714(root)
    if root.tag == "CxF" and root.find("Resources") is not None:
        return _read_cxf(root)
    if root.tag.upper() == "CXF":
        raise InputError("is CxF of version 1 or 2, or has no colours", advice="Export it as CxF3 or CGATS.")
    raise InputError(f"is XML, but not CxF: its root is {quoted(root.tag)}")


def _parse(text: str) -> Element:
    """The tree, with the namespaces taken off its tags."""
    check_limit(text.count("<") - text.count("</"), MAX_XML_ELEMENTS, "XML elements")
    depth = 0
    try:
        # The declared encoding no longer holds once the text is decoded.
        events = iterparse(io.StringIO(re.sub(r"^\s*<\?xml[^>]*>", "", text)), ("start", "end"))
        for event, element in events:
            depth += 1 if event == "start" else -1
            check_growing(depth, MAX_XML_DEPTH, "levels of nesting")
            element.tag = element.tag.rpartition("}")[2]
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError("defines XML entities, which are not accepted") from None
    return element


def _number(text: str | None, what: str) -> float:
    value = parse_number(text or "")
    if value is None:
        raise InputError(f"{what} is {quoted(text.strip())}, not a number" if text else f"{what} is missing")
    return value


def _read_tm2714(root: Element) -> Readings:
    if not re.search(r"(?i)reflect|transmit|[RT]-Factor", root.findtext(".//SpectralQuantity") or ""):
        raise InputError(LAMP)
    points = list(root.iter("SpectralData"))
    return Readings(
        wavelengths_nm=np.array([_number(point.get("wavelength"), "a wavelength") for point in points]),
        spectra=np.array([[_number(point.text, "a spectral value") for point in points]]),
    )


def _name(item: Element) -> str:
    return item.get("Name") or item.get("Id") or ""


def _read_cxf(root: Element) -> Readings:
    objects = list(root.iterfind("Resources/ObjectCollection/Object"))
    specifications = {item.get("Id"): item for item in root.iter("ColorSpecification")}
    found = Readings()
    measured = _one_condition([item for item in objects if _find(item, *_COLOURS)], found)
    devices = [item for item in objects if _find(item, "ColorRGB")]
    if not measured and any(_find(item, "EmissiveSpectrum", "ColorEmissiveCIEXYZ") for item in objects):
        raise InputError(LAMP)
    patches = measured or devices
    if not patches:
        raise InputError("is CxF with no spectra, Lab, XYZ or device RGB in it")
    devices = _devices_of(patches, devices)
    tagged = [_tags(item).get("SampleName") or "" for item in devices or patches]
    found.names = tagged if len(set(tagged)) == len(tagged) and all(tagged) else list(map(_name, patches))
    if devices:
        found.rgb, found.rgb_scale = np.array([_device_rgb(item) for item in devices]), 1.0
    _read_colours(found, patches, specifications)
    _read_spectra(found, patches, specifications)
    if measured and all(values is None for values in (found.lab, found.xyz, found.spectra)):
        raise InputError("gives its colours in different ways: some have spectra, and others Lab or XYZ")
    if all(re.fullmatch(r"(M\d_Measurement|Target)\d+", name) for name in found.names):
        found.names = [re.sub(r"^(M\d_)?\D+", "", name) for name in found.names]
    return found


def _find(item: Element, *tags: str) -> list[Element]:
    return [element for element in item.iter() if element.tag in tags]


def _tags(item: Element) -> dict[str | None, str | None]:
    return {tag.get("Name"): tag.get("Value") for tag in item.iter("Tag")}


def _one_condition(measured: list[Element], found: Readings) -> list[Element]:
    """i1Profiler lists each patch once for each of the ISO 13655 conditions M0, M1 and M2."""
    kinds = sorted(
        {kind for item in measured if re.fullmatch(r"M\d_Measurement", kind := item.get("ObjectType", ""))}
    )
    if not kinds:
        return measured
    chosen = "M1_Measurement" if "M1_Measurement" in kinds else kinds[0]
    if len(kinds) > 1:
        found.warnings.append(
            f"has readings for {', '.join(kind[:2] for kind in kinds)}; {chosen[:2]} was used"
        )
    return [item for item in measured if item.get("ObjectType") == chosen]


def _devices_of(patches: list[Element], devices: list[Element]) -> list[Element]:
    """The object with each patch's device values: itself, the one at its place, or the one in its turn."""
    if all(_find(item, "ColorRGB") for item in patches):
        return patches
    if len(devices) != len(patches) or any(_find(item, "ColorRGB") for item in patches):
        return []

    def place(item: Element) -> tuple[str | None, ...]:
        return tuple(map(_tags(item).get, ("Page", "Row", "Column")))

    placed = {place(item): item for item in devices}
    if len(placed) == len(devices) and set(placed) == set(map(place, patches)):
        return [placed[place(item)] for item in patches]
    return devices


def _triple(item: Element, colour: Element, tags: str) -> list[float]:
    return [_number(colour.findtext(tag), f"{tag} of {quoted(_name(item))}") for tag in tags]


def _device_rgb(item: Element) -> list[float]:
    colour = _find(item, "ColorRGB")[0]
    full_scale = _number(colour.findtext("MaxRange") or "255", "MaxRange")
    if full_scale < 1:
        raise InputError(f"MaxRange of {quoted(_name(item))} is below 1")
    return [value / full_scale for value in _triple(item, colour, "RGB")]


def _conditions(specification: Element) -> Conditions:
    custom = "CUSTOM" if specification.find(".//CustomIlluminant") is not None else "D50"
    return Conditions(
        illuminant_named(specification.findtext(".//Illuminant") or "") or custom,
        observer_named(specification.findtext(".//Observer") or "") or 2,
    )


def _read_colours(found: Readings, patches: list[Element], specifications: _Specifications) -> None:
    """The first form that all patches have under one illuminant and observer, with D50 and 2° preferred."""
    declared = {key: _conditions(specification) for key, specification in specifications.items()}
    forms: list[tuple[Conditions, str, list[Element]]] = []
    for tag in ("ColorCIELab", "ColorCIELCh", "ColorCIEXYZ"):
        choices = [
            {
                declared.get(c.get("ColorSpecification"), Conditions("D50", 2)): c
                for c in reversed(_find(item, tag))
            }
            for item in patches
        ]
        shared = [key for key in choices[0] if all(key in choice for choice in choices)]
        forms += [(key, tag, [choice[key] for choice in choices]) for key in shared]
    if not forms:
        return
    found.conditions, tag, colours = max(forms, key=lambda form: form[0].are_standard)
    components = tag.removeprefix("ColorCIE").upper()
    values = np.array(
        [_triple(item, colour, components) for item, colour in zip(patches, colours, strict=True)]
    )
    if components == "XYZ":
        found.xyz, found.xyz_scale = values, 100
    else:
        found.lab = lch_to_lab(values) if components == "LCH" else values


def _read_spectra(found: Readings, patches: list[Element], specifications: _Specifications) -> None:
    spectra = [_find(item, *_COLOURS[:2]) for item in patches]
    if not all(spectra):
        return
    chosen = spectra[0][0].get("ColorSpecification")
    if len(spectra[0]) > 1:
        found.warnings.append(
            f"has several spectra for each patch; those of {quoted(chosen or '')} were used"
        )
    ranges = {key: item.find(".//WavelengthRange") for key, item in specifications.items()}
    grids, rows = set(), []
    check_limit(sum((s[0].text or "").count(" ") for s in spectra), MAX_CELLS, "spectral values")
    for item, candidates in zip(patches, spectra, strict=True):
        spectrum = next((s for s in candidates if s.get("ColorSpecification") == chosen), candidates[0])
        what = f"the spectrum of {quoted(_name(item))}"
        declared = ranges.get(spectrum.get("ColorSpecification"))
        stated = ({} if declared is None else declared.attrib) | spectrum.attrib
        rows.append([_number(word, f"a value in {what}") for word in (spectrum.text or "").split()])
        start_nm = _number(stated.get("StartWL"), f"StartWL of {what}")
        grids.add((start_nm, _number(stated.get("Increment"), f"the Increment of {what}"), len(rows[-1])))
        if len(grids) > 1:
            raise InputError(f"{what} has other wavelengths than those before it")
    start_nm, step_nm, count = grids.pop()
    found.wavelengths_nm = np.array([start_nm + step_nm * band for band in range(count)])
    found.spectra = np.array(rows)
