"""A copy stand as a measuring instrument for prints: the main jobs, under one name.

    import printrig
    result = printrig.grade("original.png", "scan.tif")
    print(result.grade, result.losses)

The names are listed in __init__.pyi, and each is imported on first use.
"""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def _exports() -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    from printrig.hidden_packages import refuse_hidden_packages

    # First, since `rig` itself may be the package that is hidden.
    refuse_hidden_packages()
    from rig.reexports import attach_reexports

    return attach_reexports(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name not in ("__all__", "__version__"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    look_up, _, names = _exports()
    return names if name == "__all__" else look_up(name)


def __dir__() -> list[str]:
    return _exports()[2]
