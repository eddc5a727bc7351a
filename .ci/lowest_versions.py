"""Prints pip constraints that hold each dependency at the lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

# Users install these. The other extras hold our own tools.
EXTRAS = ("cluster", "heic")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + optional:
    bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if not bound:
        sys.exit(f"pyproject.toml: {requirement!r} needs a lower bound, written with >=")
    print(f"{bound[1]}=={bound[2]}")
