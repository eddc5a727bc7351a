"""Reading and writing a camera's settings, which libgphoto2 calls widgets."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rig.camera import faults

_WRITES = 3
_POLLS = 20


@dataclass(frozen=True)
class Widget:
    name: str
    value: str
    choices: list[str]
    read_only: bool


class Panel:
    def __init__(self, api: Any, device: Any, pause_s: float) -> None:
        self._api = api
        self._device = device
        self._pause_s = pause_s

    def find(self, *names: str) -> Widget | None:
        """The first of these widgets that the body has."""
        for name in names:
            try:
                return self._read(name)
            except self._api.GPhoto2Error as error:
                if error.code not in faults.NO_SUCH_WIDGET:
                    raise
        return None

    def value(self, *names: str) -> str | None:
        widget = self.find(*names)
        return widget.value if widget else None

    def choose(self, widget: Widget, choice: str) -> str:
        """Tries to select a choice, and returns what the camera then shows.

        Unlisted text is never sent: the library snaps or ignores it without an error, and can crash on it.
        """
        shown = widget.value
        if widget.read_only or choice not in widget.choices:
            return shown
        for _ in range(_WRITES):
            if shown == choice or not self._write(widget.name, choice):
                break
            shown = self._settle(widget.name, choice)
        return shown

    def choose_any(self, widget: Widget, wanted: Iterable[str]) -> str:
        """As `choose`, for the first of these that the widget lists."""
        return self.choose(widget, next((each for each in wanted if each in widget.choices), widget.value))

    def _read(self, name: str) -> Widget:
        widget = self._device.get_single_config(name)
        has_choices = widget.get_type() in (self._api.GP_WIDGET_RADIO, self._api.GP_WIDGET_MENU)
        choices = list(widget.get_choices()) if has_choices else []
        value = widget.get_value()
        return Widget(name, "" if value is None else str(value), choices, bool(widget.get_readonly()))

    def _write(self, name: str, choice: str) -> bool:
        # A widget that was used for a failed write no longer counts as changed, so each write gets a new one.
        widget = self._device.get_single_config(name)
        widget.set_value(choice)
        try:
            self._device.set_single_config(name, widget)
        except self._api.GPhoto2Error as error:
            if error.code not in faults.REFUSED:
                raise
            return False
        return True

    def _settle(self, name: str, choice: str) -> str:
        """Sony bodies step towards a value over seconds, and can pass through it."""
        shown = self._read(name).value
        for _ in range(_POLLS):
            time.sleep(self._pause_s)
            earlier, shown = shown, self._read(name).value
            if earlier == shown == choice:
                break
        return shown
