"""What all reports share: the template engine, and pictures and plots embedded in the page."""

import base64
import io
import warnings
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from rig.formats.atomic import write_text
from rig.formats.stored import utc_now
from rig.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with a colour-vision deficiency can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
# Each job keeps its own templates, which extend those of this package.
_TEMPLATE_FOLDERS = sorted(Path(__file__).parents[1].glob("*/templates"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATE_FOLDERS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # A template is compiled for one run, and folding constants doubles that time.
        auto_reload=False,
    )
    environment.filters |= {"fixed": fixed, "sentence": sentence}
    return environment


def fixed(value: float | None, decimals: int = 2) -> str:
    """A number for a table cell, or a dash where there is none."""
    return "–" if value is None or not np.isfinite(value) else f"{value:z.{decimals}f}"


def sentence(text: str) -> str:
    """With a capital and a full stop. A first word that may be a name, a path or a key keeps its case."""
    first = text.split(" ")[0].rstrip(":,")
    return (text[:1].upper() + text[1:] if first.isalpha() else text) + "." * (not text.endswith("."))


def render_page(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(version=__version__, created=utc_now(), **context)


def write_page(path: Path, template: str, **context: Any) -> None:
    write_text(path, render_page(template, **context))


def new_figure(width_in: float = 7.0, height_in: float = 3.5) -> "Figure":
    """A figure that needs no display and no global state."""
    from matplotlib.figure import Figure  # slow, and a night with nothing new draws none

    return Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


def plot_text(text: str) -> str:
    """A user's name as matplotlib must be given it, so that it is not read as mathematics."""
    return text.replace("$", r"\$")


def figure_png(figure: "Figure") -> bytes:
    return _saved(figure, "png")


def _saved(figure: "Figure", kind: str) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def _has_every_glyph(figure: "Figure") -> bool:
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.text import Text

    font = get_font(findfont(FontProperties()))
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if not letter.isascii()}
    return all(font.get_char_index(ord(letter)) for letter in letters)


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def figure_uri(figure: "Figure") -> str:
    """A PNG or, if a label has letters that the plotting font lacks, an SVG whose text the browser sets."""
    if _has_every_glyph(figure):
        return data_uri(figure_png(figure), "image/png")
    return data_uri(_saved(figure, "svg"), "image/svg+xml")


def picture_uri(srgb: np.ndarray, *, longest_side: int = 900, lossless: bool = False) -> str:
    """An encoded sRGB or grey picture on 0-1, reduced to fit. Use `lossless` for crops that show grain."""
    from PIL import Image

    picture = Image.fromarray(np.rint(np.clip(srgb, 0, 1) * 255).astype(np.uint8))
    picture.thumbnail((longest_side, longest_side), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    if lossless:
        picture.save(buffer, "PNG")
    else:
        picture.save(buffer, "JPEG", quality=88, subsampling=0)
    return data_uri(buffer.getvalue(), "image/png" if lossless else "image/jpeg")
