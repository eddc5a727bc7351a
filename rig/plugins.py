"""Finds what other packages add through entry points. A broken one is warned of and left out."""

import sys
import warnings
from collections.abc import Callable, Collection
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

from rig.errors import PluginWarning


class UnfitPlugin(Exception):
    """What an entry point names is not what its group takes."""


@dataclass(frozen=True)
class Plugin:
    name: str
    package: str
    """The name and version of the distribution that offers it."""
    offer: Any

    def __str__(self) -> str:
        return f"the plug-in {self.name} of {self.package}"

    def warn(self, what: str) -> None:
        warnings.warn(f"{self} {what}", PluginWarning, stacklevel=2)


def describe_fault(error: BaseException) -> str:
    """On one line, with the kind of an error that is not ours."""
    text = " ".join(str(error).split())
    return text if isinstance(error, UnfitPlugin) else f"{type(error).__name__}: {text}".removesuffix(": ")


def load_plugins(group: str, admit: Callable[[Plugin], Plugin], ours: Collection[str]) -> dict[str, Plugin]:
    """The sound plug-ins of an entry-point group, by name. `admit` may rename one, or raise `UnfitPlugin`.

    The search reads every installed package's metadata, so callers try our own names first.
    """
    from importlib.metadata import entry_points

    try:
        points = entry_points(group=group)
    except (TypeError, ValueError, OSError) as error:
        cause = f"an installed package's entry points are damaged ({describe_fault(error)})"
        warnings.warn(f"{group} is left out: {cause}", PluginWarning, stacklevel=2)
        return {}
    offered = [
        Plugin(point.name, f"{point.dist.name} {point.dist.version}" if point.dist else point.value, point)
        for point in points
    ]
    found: dict[str, Plugin] = {}
    # Sorted, so that every process settles a clash in the same way.
    for plugin in sorted(offered, key=lambda plugin: (plugin.package, plugin.name)):
        try:
            # What it prints must not get into a JSON document.
            with redirect_stdout(sys.stderr):
                plugin = admit(Plugin(plugin.name, plugin.package, plugin.offer.load()))
        except (Exception, SystemExit) as error:  # Importing it runs its code, which may do anything.
            plugin.warn(f"is left out: {describe_fault(error)}")
            continue
        if plugin.name in ours or plugin.name in found:
            owner = found[plugin.name].package if plugin.name in found else "printrig"
            plugin.warn(f"is left out: {owner} has that name already")
        else:
            found[plugin.name] = plugin
    return found
