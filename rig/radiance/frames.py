"""Decoded frames, parked in temporary files so that memory does not grow with the bracket."""

import hashlib
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.formats.files import read_bytes
from rig.formats.raw import decode_raw
from rig.limits import MAX_RAW_BYTES
from rig.radiance.summary import FrameSummary, summarize


class ParkedFrame:
    """Working state of developing: one frame, whose counts are read a band of rows at a time."""

    def __init__(
        self, path: Path, *, black_level: float | None = None, white_level: float | None = None
    ) -> None:
        content = read_bytes(path, MAX_RAW_BYTES)
        frame = decode_raw(content, path)
        self.sha256 = hashlib.sha256(content).hexdigest()
        del content
        if black_level is not None:
            frame = replace(frame, black=np.full_like(frame.black, black_level))
        if white_level is not None:
            frame = replace(frame, linear_limit=white_level)
        if not 0 <= frame.black.max() < min(frame.linear_limit, frame.white):
            raise InputError("the black level must be at least 0 and below the white level", source=path)
        self.path, self.layout, self.info, self.black = path, frame.layout, frame.info, frame.black
        self._header = replace(frame, planes=np.empty(0, np.uint16))
        self._summary: FrameSummary | None = None
        self._lock = threading.Lock()
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the frame
            self._file.write(frame.planes.data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot hold the decoded frames: {error.strerror}",
                source=tempfile.gettempdir(),
                advice="Free some space, or point TMPDIR at another disk.",
            ) from error

    @property
    def full_scale_counts(self) -> float:
        return self._header.white - float(self.black.mean())

    def rescale(self, full_scale_counts: float) -> None:
        """Measures the counts against another frame's range. The clipping level stays this file's own."""
        self._header = replace(self._header, white=full_scale_counts + float(self.black.mean()))
        self._summary = None

    def read_rows(self, plane: int, start: int, out: np.ndarray) -> np.ndarray:
        """Fills `out`, a contiguous uint16 array of whole rows, from row `start`."""
        with self._lock:
            self._file.seek(2 * self.layout.columns * (plane * self.layout.rows + start))
            self._file.readinto(out.data)
        return out

    def _counts(self, start: int, stop: int) -> np.ndarray:
        counts = np.empty((len(self.black), stop - start, self.layout.columns), np.uint16)
        for plane, rows in enumerate(counts):
            self.read_rows(plane, start, rows)
        return counts

    @property
    def summary(self) -> FrameSummary:
        """Made on first use, so that decoding need not wait for numba to load."""
        if self._summary is None:
            self._summary = summarize(replace(self._header, planes=self._counts(0, self.layout.rows)))
        return self._summary

    def levels(self, start: int, stop: int) -> np.ndarray:
        """Planes × rows × columns in full scales above black. `start` must begin a tile."""
        counts = self._counts(start, stop)
        return (counts - spread_tiles(self.black, *counts.shape[1:])) / np.float32(self.summary.full_scale)

    def window(self, top: int, left: int, side: int) -> np.ndarray:
        """As `levels`, for a square whose corner begins a tile."""
        counts = self._counts(top, top + side)[..., left : left + side]
        return (counts - spread_tiles(self.black, side, side)) / np.float32(self.summary.full_scale)

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    __del__ = close


def spread_tiles(tiles: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Repeats the last two axes to cover rows × columns."""
    period = tiles.shape[-1]
    return np.ascontiguousarray(
        np.tile(tiles, (-(-rows // period), -(-columns // period)))[..., :rows, :columns]
    )
