"""The errors that a user is meant to read. Anything else that is raised is a fault in printrig."""

from os import PathLike


class PrintrigError(Exception):
    """The base of printrig's errors: a cause, the file or instrument that it concerns, and what to do.

    They are kept as `cause`, `source` and `advice`, and its text joins them.
    """

    exit_status = 2

    def __init__(self, cause: str, *, source: str | PathLike[str] | None = None, advice: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.source = None if source is None else str(source)
        self.advice = advice

    def __str__(self) -> str:
        text = self.cause if self.source is None else f"{self.source}: {self.cause}"
        return f"{text.rstrip('.')}. {self.advice}" if self.advice else text


class InputError(PrintrigError, ValueError):
    """A file, array or option cannot be used."""


class InstrumentError(PrintrigError):
    """The camera, the radiometer or another part of the bench failed."""

    exit_status = 3


class blame:
    """Names `source` in any of our errors that is raised inside the block without one.

    Numerical code knows no paths, so its caller supplies them this way.
    """

    def __init__(self, source: str | PathLike[str]) -> None:
        self.source = str(source)

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, PrintrigError) and error.source is None:
            error.source = self.source


class PrintrigWarning(UserWarning):
    """A doubt that has no result to travel with, and so is given as a Python warning."""


class ScaleWarning(PrintrigWarning):
    """An array came without `data_range`, and its values are not on the scale that is assumed."""


class PluginWarning(PrintrigWarning):
    """Another package's plug-in is broken, and the work goes on without it."""
