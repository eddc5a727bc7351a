"""An instrument whose driver is another package's. Whatever that driver raises is an instrument's fault."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, TypeVar

from pydantic import ConfigDict

from rig.errors import InputError, InstrumentError, PrintrigError
from rig.formats.config import Config
from rig.formats.stored import to_json
from rig.instrument import Instrument
from rig.plugins import Plugin, UnfitPlugin, describe_fault, load_plugins

Result = TypeVar("Result")


class PluginConfig(Config):
    """A rig's section that names a plug-in. Its other keys are the driver's keyword arguments."""

    model_config = ConfigDict(extra="allow")

    model: str


def _admit(plugin: Plugin) -> Plugin:
    if not callable(plugin.offer):
        raise UnfitPlugin(f"it names a {type(plugin.offer).__name__}, not a driver's class or a function")
    return replace(plugin, name=plugin.name.casefold())


@cache
def _drivers(group: str, ours: tuple[str, ...]) -> dict[str, Plugin]:
    return load_plugins(group, _admit, ours)


class PluggedInstrument(Instrument):
    """Connects the driver that `config` names. Raises InputError if there is none, or it takes other keys."""

    role: ClassVar[str]
    own_models: ClassVar[tuple[str, ...]] = ()
    needs: ClassVar[tuple[str, ...]]
    """What the driver must have, besides `close`."""

    def __init__(self, config: PluginConfig) -> None:
        self._plugin = self.find(config)
        self._driver: Any = self._call(
            "connect", lambda: self._plugin.offer(**(config.model_extra or {})), object
        )
        try:
            self._call("connect", self._adopt, object)
        except PrintrigError:
            self.close()
            raise

    @classmethod
    def installed(cls) -> dict[str, Plugin]:
        """The sound plug-ins for this kind of instrument, by name. A broken one gives a `PluginWarning`."""
        return _drivers(f"printrig.{cls.role}s", cls.own_models)

    @classmethod
    def find(cls, config: PluginConfig) -> Plugin:
        """The plug-in that `config` names, without connecting it."""
        plugins = cls.installed()
        if (plugin := plugins.get(config.model.casefold())) is None:
            known = ", ".join([*cls.own_models, *plugins])
            raise InputError(
                f"no plug-in offers the {cls.role} {config.model!r}",
                advice=f"The choices are {known}." if known else "Install it, or leave `model` out.",
            )
        try:
            inspect.signature(plugin.offer).bind(**(config.model_extra or {}))
        except TypeError as error:
            raise InputError(f"these keys do not suit {plugin}: {error}") from None
        except ValueError:
            pass  # A compiled driver may have no signature.
        return plugin

    def _adopt(self) -> None:
        if missing := [name for name in ("close", *self.needs) if not hasattr(self._driver, name)]:
            raise UnfitPlugin(f"its driver has no {', '.join(missing)}")
        self.warnings = getattr(self._driver, "warnings", [])
        given = getattr(self._driver, "description", {})
        self.description = {"model": self._plugin.name, **given, "plugin": self._plugin.package}
        self.description["model"] = str(self.description["model"])
        to_json(self.description)  # The journal will hold it.

    def close(self) -> None:
        try:
            self._call("close", getattr(self._driver, "close", lambda: None), object)
        except PrintrigError as error:
            # The work is done by now, or another fault is on its way to the user.
            self._plugin.warn(f"was not closed: {error.cause}")

    def _call(self, doing: str, action: Callable[[], Any], kind: type[Result]) -> Result:
        try:
            result = action()
            if not isinstance(result, kind):
                raise UnfitPlugin(f"it gave a {type(result).__name__}, not a {kind.__name__}")
        except PrintrigError:
            raise
        except (Exception, SystemExit) as error:
            cause = f"{self._plugin} failed to {doing} ({describe_fault(error)})"
            raise InstrumentError(cause, source=self.role) from error
        return result
