"""What a chart is: a grid of named patches, and whatever is known of their colours."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from rig.colorimetry import srgb_to_lab
from rig.errors import InputError
from rig.formats.atomic import write_text
from rig.formats.config import Config, read_yaml, validate
from rig.formats.files import builtin_config
from rig.formats.stored import Provenance, check_format
from rig.limits import MAX_CHART_SIDE

FORMAT = "printrig-chart"
VERSION = 1
BUILT_IN = ("colorchecker24", "colorchecker-sg", "colorchecker-dc")

_ALIASES = {"passport": "colorchecker24", "colorchecker-passport": "colorchecker24"}
_LANDMARK_LIGHTNESS = {"W": 90.0, "L": 75.0, "G": 50.0, "K": 22.0, ".": np.nan}

_Level = Annotated[float, Field(ge=0, le=255)]
_Lightness = Annotated[float, Field(ge=0, le=110)]


@dataclass(frozen=True, eq=False)
class Chart:
    """A grid of patches. Each sequence has one entry for each patch, row by row from the top left."""

    name: str
    rows: int
    columns: int
    names: tuple[str, ...]
    glossy: np.ndarray
    """True for each patch that has a glossy surface."""
    nominal_lab: np.ndarray | None = None
    """The maker's values, where they are published."""
    device_rgb: np.ndarray | None = None
    """The sRGB values on 0-1 that a printed chart was printed from."""
    landmark_lab: np.ndarray | None = None
    """Rough colours of the white, grey and black patches, and NaN for the others."""

    def __len__(self) -> int:
        return self.rows * self.columns

    @property
    def guide_lab(self) -> np.ndarray | None:
        """Colours that are good enough to recognise the chart by, though not to calibrate on."""
        if self.nominal_lab is not None:
            return self.nominal_lab
        return self.landmark_lab if self.device_rgb is None else srgb_to_lab(self.device_rgb)

    @property
    def cells(self) -> np.ndarray:
        """The column and row of each patch."""
        return np.stack(np.divmod(np.arange(len(self)), self.columns)[::-1], axis=1)


class _Patch(Config):
    name: str | None = None
    lab: tuple[_Lightness, float, float] | None = None
    rgb: tuple[_Level, _Level, _Level] | None = None


class _Layout(Config):
    format: Literal["printrig-chart"] = "printrig-chart"
    version: int = VERSION
    provenance: Provenance | None = None
    name: str | None = None
    rows: int = Field(ge=1, le=MAX_CHART_SIDE)
    columns: int = Field(ge=1, le=MAX_CHART_SIDE)
    patches: list[_Patch] = Field(default_factory=list)
    glossy: list[str] = Field(default_factory=list)
    landmarks: list[Annotated[str, Field(pattern=r"^[WLGK.]+$")]] = Field(default_factory=list)

    @property
    def names(self) -> tuple[str, ...]:
        given = [patch.name for patch in self.patches if patch.name]
        return tuple(given) or grid_names(self.rows, self.columns)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        count = self.rows * self.columns
        if self.patches and len(self.patches) != count:
            raise ValueError(
                f"{self.rows} × {self.columns} is {count} patches, but {len(self.patches)} are listed"
            )
        for key in _Patch.model_fields:
            if sum(bool(getattr(patch, key)) for patch in self.patches) not in (0, count):
                raise ValueError(f"either every patch or none must have `{key}`")
        if len({name.casefold() for name in self.names}) != count:
            raise ValueError("two patches have the same name")
        if unknown := set(self.glossy) - set(self.names):
            raise ValueError(f"`glossy` lists {min(unknown)!r}, which is not a patch")
        if self.landmarks and [len(row) for row in self.landmarks] != [self.columns] * self.rows:
            raise ValueError(f"`landmarks` needs {self.rows} lines of {self.columns} letters")
        return self


def grid_names(rows: int, columns: int) -> tuple[str, ...]:
    """A1, B1, ...: the letter is the column, as on X-Rite's charts and in a spreadsheet."""
    letters = [
        (chr(64 + column // 26) if column >= 26 else "") + chr(65 + column % 26) for column in range(columns)
    ]
    return tuple(f"{letter}{row + 1}" for row in range(rows) for letter in letters)


def load_chart(name_or_path: str | Path) -> Chart:
    """A built-in chart, a plain `ROWSxCOLUMNS` grid, or the chart that a layout file describes.

    The built-in ones are `colorchecker24`, `colorchecker-sg` and `colorchecker-dc`. Raises `InputError` for
    an unknown name or a faulty layout.

    >>> chart = load_chart("colorchecker24")
    >>> chart.rows, chart.columns, chart.nominal_lab.shape
    (4, 6, (24, 3))
    """
    name = str(name_or_path).strip().lower()
    name = _ALIASES.get(name, name)
    if name in BUILT_IN:
        return _read_layout(builtin_config("charts", f"{name}.yaml"))
    if size := re.fullmatch(r"(\d{1,9}) *[x×] *(\d{1,9})", name):
        rows, columns = int(size[1]), int(size[2])
        if not (1 <= rows <= MAX_CHART_SIDE and 1 <= columns <= MAX_CHART_SIDE):
            raise InputError(
                f"a chart needs 1 to {MAX_CHART_SIDE} rows and columns, and {name} is outside that"
            )
        return Chart(
            f"{rows}x{columns}", rows, columns, grid_names(rows, columns), np.zeros(rows * columns, bool)
        )
    path = Path(name_or_path)
    if not path.suffix and not path.is_file():
        raise InputError(
            f"unknown chart {str(name_or_path)!r}",
            advice=f"Use {', '.join(BUILT_IN)}, ROWSxCOLUMNS or a layout file.",
        )
    return _read_layout(path)


def _read_layout(path: Path) -> Chart:
    document = read_yaml(path)
    if isinstance(document, dict):
        # A layout that someone typed need not say what it is.
        check_format({"format": FORMAT, "version": VERSION} | document, FORMAT, VERSION, path)
    layout = validate(_Layout, document, path)
    lab = [patch.lab for patch in layout.patches if patch.lab]
    rgb = [patch.rgb for patch in layout.patches if patch.rgb]
    landmarks = [_LANDMARK_LIGHTNESS[letter] for letter in "".join(layout.landmarks)]
    return Chart(
        layout.name or path.stem,
        layout.rows,
        layout.columns,
        layout.names,
        glossy=np.isin(layout.names, layout.glossy),
        nominal_lab=np.array(lab) if lab else None,
        device_rgb=np.array(rgb) / 255 if rgb else None,
        landmark_lab=np.outer(landmarks, [1, 0, 0]) if landmarks else None,
    )


def save_layout(path: Path, chart: Chart) -> None:
    """Writes the layout of a printed chart: its grid, and the name and 8-bit sRGB value of each patch."""
    if chart.device_rgb is None:
        raise InputError(f"{chart.name} is not a printed chart: it has no device values")
    levels = np.rint(255 * chart.device_rgb).astype(int).tolist()
    document = {
        "format": FORMAT,
        "version": VERSION,
        "provenance": Provenance().model_dump(include={"software", "created"}),
        "name": chart.name,
        "rows": chart.rows,
        "columns": chart.columns,
    }
    patches = [{"name": name, "rgb": rgb} for name, rgb in zip(chart.names, levels, strict=True)]
    lines = [
        yaml.safe_dump(patch, default_flow_style=True, allow_unicode=True, width=2**16) for patch in patches
    ]
    write_text(
        path,
        "# A printed chart's layout. Pass it as --chart, with the print's measurements as --reference.\n"
        + yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
        + "patches:  # row by row from the top left\n"
        + "".join(f"  - {line}" for line in lines),
    )
