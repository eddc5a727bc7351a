"""Packages with entry points, as an installer would leave them."""

import sys
from contextlib import contextmanager

from pipeline.metrics.registry import all_metrics
from rig import plugged_instrument


def metadata_files(name, version, groups):
    folder = f"{name.replace('-', '_')}-{version}.dist-info"
    lines = []
    for group, points in groups.items():
        lines += [f"[{group}]", *(f"{point} = {target}" for point, target in points.items())]
    return {
        f"{folder}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{folder}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{folder}/entry_points.txt": "\n".join(lines) + "\n",
        f"{folder}/RECORD": "",
    }


def _forget():
    all_metrics.cache_clear()
    plugged_instrument._drivers.cache_clear()


@contextmanager
def on_path(site):
    sys.path.insert(0, str(site))
    _forget()
    try:
        yield
    finally:
        sys.path.remove(str(site))
        _forget()
        for module in site.glob("*.py"):
            sys.modules.pop(module.stem, None)


def installed(site, groups, **modules):
    """The package `acme 1.0`, for a `with` block."""
    files = metadata_files("acme", "1.0", groups) | {f"{name}.py": text for name, text in modules.items()}
    for name, text in files.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text, "utf-8")
    return on_path(site)
