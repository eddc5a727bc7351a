"""An Epson V850's readings of 2,871 printed patches, laid out again as the pages that were scanned."""

import numpy as np

from calibration.charts.layout import grid_names
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.reader import read_measurements
from rig.formats.measurements.writer import write_cgats
from tests.glaring_rigs import patches_at, spread_between, write_scan

PAGE_ROWS, PAGE_COLUMNS, PITCH_MM = 33, 29, 6
_MARGIN, _GAP = 4, 8
"""Blank paper around the pages and between them, in patches."""


class Pages:
    """One scan of some of the three pages, side by side, as a plain grid with blank columns between them."""

    def __init__(self, data, path, pages=(0, 1, 2), pitch_px=12):
        table = read_measurements(data / "spectra/prints/pro1000_2871_scannerRGB.txt")
        page, column, row = np.indices((len(pages), PAGE_COLUMNS, PAGE_ROWS)).reshape(3, -1)
        numbers = (np.array(pages)[page] * PAGE_COLUMNS + column) * PAGE_ROWS + row
        column = column + page * (PAGE_COLUMNS + _GAP)
        columns = column.max() + 1
        cells = np.tile(
            table.rgb[table.lab[:, 0].argmax()], (PAGE_ROWS + 2 * _MARGIN, columns + 2 * _MARGIN, 1)
        )
        cells[row + _MARGIN, column + _MARGIN] = table.rgb[numbers]
        write_scan(path, cells.repeat(pitch_px, 0).repeat(pitch_px, 1), 25.4 * pitch_px / PITCH_MM)
        corners = (
            np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (columns, PAGE_ROWS) + _MARGIN
        ) * pitch_px - 0.5
        self.path, self.lab = path, table.lab[numbers]
        self.names = np.array(grid_names(PAGE_ROWS, columns))[row * columns + column]
        self.chart = ["--chart", f"{PAGE_ROWS}x{columns}"]
        self.corners = ["--corners", ",".join(map(str, corners.ravel()))]

    def arguments(self, which, reference):
        """For `calibrate` or `verify`, with a reference that holds only these patches."""
        write_cgats(reference, Measurements(names=self.names[which].tolist(), lab=self.lab[which]))
        return [self.path, *self.chart, *self.corners, "--reference", reference]


def surround_spread(lab_path, scale=1.0):
    """The ΔE00 between surrounds of each of the 12 colours in the Lab of `prints/chart_pair/scan.tif`."""
    x = 320 + 188.4 * np.arange(6)
    centres = [[(across, top + down) for down in (0, 187) for across in x] for top in (509, 1029, 1550)]
    return spread_between(patches_at(lab_path, scale * np.array(centres), round(10 * scale)))
