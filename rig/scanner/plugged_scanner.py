"""A scanner from the entry-point group `printrig.scanners`."""

import math
from pathlib import Path
from typing import Any

from rig.errors import InstrumentError
from rig.plugged_instrument import PluggedInstrument, PluginConfig
from rig.scanner.scanner_protocol import Scan, Scanner


class PluggedScanner(PluggedInstrument, Scanner):
    role = "scanner"
    needs = ("scan",)

    def scan(
        self, dpi: float, stem: Path | str, area_mm: tuple[float, float, float, float] | None = None
    ) -> Scan:
        scan = self._call("scan", lambda: self._driver.scan(dpi, Path(stem), area_mm), Scan)
        if not math.isclose(scan.dpi, dpi):
            raise InstrumentError(f"scanned at {scan.dpi:g} dpi, not at {dpi:g}", source=self.role)
        return scan


def open_scanner(model: str, **options: Any) -> Scanner:
    """Connects the scanner that a plug-in offers as `model`, and gives `options` to its driver.

    Use it in a `with` block. Raises InputError if there is no such plug-in or it takes other options, and
    InstrumentError if the scanner fails.
    """
    return PluggedScanner(PluginConfig(model=model, **options))
