"""Blocks, on a plane small enough to read."""

import numpy as np

from rig.blocks import block_means, block_pixels, cut_blocks

PLANE = np.arange(35.0).reshape(5, 7)


def test_whole_blocks_are_counted_from_the_top_left():
    assert cut_blocks(PLANE, 2).shape == (2, 3, 2, 2)
    assert block_pixels(PLANE, 2)[1, 2].tolist() == [18, 19, 25, 26]
    assert block_means(PLANE, 2).tolist() == [[4, 6, 8], [18, 20, 22]]


def test_blocks_may_overlap():
    assert cut_blocks(PLANE, 3, (1, 4))[..., 0, 0].tolist() == [[0, 4], [7, 11], [14, 18]]


def test_a_plane_smaller_than_a_block_has_none():
    assert block_pixels(PLANE, 6).size == 0
