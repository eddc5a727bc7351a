"""What all reports share: the template engine, and pictures embedded in the page."""

import base64
import io
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from rig.formats.atomic import write_text
from rig.formats.stored import utc_now
from rig.version import __version__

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
    return f"data:image/{'png' if lossless else 'jpeg'};base64,{base64.b64encode(buffer.getvalue()).decode()}"
