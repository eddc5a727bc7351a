"""Our packages have common names, so a user's own file can hide one. This module imports none of them."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("rig", "calibration", "pipeline")


def refuse_hidden_packages() -> None:
    """Raises ImportError, naming the file, if `import` would find something else than one of ours."""
    for name in _PACKAGES:
        ours = Path(__file__).parent.parent / name
        if (found := _place_of(name)) and found.resolve() != ours.resolve():
            raise ImportError(
                f"{found} hides printrig's own package {name!r}. Rename it, or move it off Python's path.",
                name=name,
                path=str(found),
            )


def _place_of(name: str) -> Path | None:
    """The package's folder or the module's file, without running it."""
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place) if place else None
