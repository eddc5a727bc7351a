"""Fetching a shot's files from the camera, and telling a bad link from a file that is of no use."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rig.camera import faults
from rig.camera.camera_protocol import CameraConfig
from rig.errors import InputError, InstrumentError
from rig.formats.atomic import write_bytes
from rig.formats.raw import RAW_SUFFIXES, DamagedRaw, RawFrame, decode_raw

_QUIET_MS = 100
_MOST_EVENTS = 500
_FILE_WAIT_S = 10
# This shot's JPEG, and one that came late from the shot before.
_MOST_WAITS = 2


class LostFrame(InstrumentError):
    """A download failed, and the camera has no other copy. Only a new exposure can replace it."""


@dataclass
class UnusableFile(Exception):
    """The camera sent all of the file, and it cannot be decoded."""

    name: str
    error: InputError


def is_developed(data: bytes) -> bool:
    """JPEG or HEIF. Names and MIME types are not to be trusted."""
    return data.startswith(b"\xff\xd8\xff") or data[4:12] in (b"ftypheix", b"ftypheic", b"ftypmif1")


def _suffix(name: str, data: bytes) -> str:
    if (suffix := Path(name).suffix.lower()) in RAW_SUFFIXES:
        return suffix
    return ".dng" if data.startswith((b"II*\0", b"MM\0*")) else ".raw"


def _on_card(file: Any) -> bool:
    return "DCIM" in file.folder


@dataclass(frozen=True)
class Downloads:
    api: Any
    device: Any
    config: CameraConfig
    when_free: Callable[[Callable[[], Any]], Any]
    """Repeats an action while the camera is busy."""

    def new_files(self, wait_s: float = 0) -> list[Any]:
        """Reads events until there are none. Waits up to `wait_s` for a first file."""
        files: list[Any] = []
        patience = round(1000 * wait_s / _QUIET_MS)
        for _ in range(_MOST_EVENTS + patience):
            kind, data = self.device.wait_for_event(_QUIET_MS)
            if kind == self.api.GP_EVENT_FILE_ADDED:
                files.append(data)
            elif kind == self.api.GP_EVENT_TIMEOUT:
                patience -= 1
                if files or patience <= 0:
                    break
        return files

    def store_raw(self, files: list[Any], stem: Path) -> tuple[Path, RawFrame] | None:
        """Stores the RAW file of a shot, which may come before or after a JPEG, then clears the camera.

        None if only developed pictures came. Raises `LostFrame` and `UnusableFile`.
        """
        seen: list[Any] = []
        for waits in range(_MOST_WAITS + 1):
            seen += files
            for file in files:
                if stored := self._store(file, stem):
                    self.discard(seen, own=True)
                    # The frame is safe, so a link that fails now must not have it shot again.
                    with suppress(self.api.GPhoto2Error):
                        self.discard(self.when_free(self.new_files), own=True)
                    return stored
            if waits == _MOST_WAITS or not (files := self.when_free(partial(self.new_files, _FILE_WAIT_S))):
                break
        self.discard(seen, own=False)
        return None

    def discard(self, files: list[Any], *, own: bool) -> None:
        """A leftover in the camera's memory blocks the next shot. Others' files on the card stay."""
        for file in files:
            if not _on_card(file) or (own and not self.config.keep_on_card):
                # The frame is safe by now, or unwanted. A dead link shows at the next command.
                with suppress(self.api.GPhoto2Error):
                    self.when_free(partial(self.device.file_delete, file.folder, file.name))

    def _store(self, file: Any, stem: Path) -> tuple[Path, RawFrame] | None:
        """Keeps a download only if it has the camera's length and decodes. None for a JPEG."""
        cause, earlier = None, None
        for _ in range(self.config.retries + 1):
            try:
                data, size = self.when_free(partial(self._download, file))
            except self.api.GPhoto2Error as error:
                # The library removes a frame from the camera's memory as it downloads it.
                if error.code != faults.NO_SUCH_FILE or cause is None:
                    raise
                break
            if is_developed(data):
                return None
            if size not in (0, len(data)):
                cause = "was cut off"
                continue
            try:
                frame = decode_raw(data, file.name)
            except InputError as error:
                # A cable does not spoil a file twice in the same way.
                if isinstance(error, DamagedRaw) and not (data == earlier and _on_card(file)):
                    cause, earlier = error.cause, data
                    continue
                self.discard([file], own=False)
                raise UnusableFile(file.name, error) from error
            path = stem.with_name(stem.name + _suffix(file.name, data))
            write_bytes(path, data, overwrite=False)
            return path, frame
        failure = f"the download of {file.name} {cause}"
        if _on_card(file):
            raise InstrumentError(failure, advice="It is still on the card. Check the cable.")
        self.discard([file], own=False)
        raise LostFrame(
            failure, advice="Check the cable. With camera.keep_on_card, such a frame can be fetched again."
        )

    def _download(self, file: Any) -> tuple[bytes, int]:
        size = 0
        try:
            size = self.device.file_get_info(file.folder, file.name).file.size
        except self.api.GPhoto2Error as error:
            if error.code not in faults.REFUSED:
                raise
        # The buffer does not keep its owner alive, so the owner needs a name until the bytes are copied.
        owner = self.device.file_get(file.folder, file.name, self.api.GP_FILE_TYPE_NORMAL)
        return bytes(owner.get_data_and_size()), size
