import pytest
import torch
import torch.nn.functional as F
from torch.testing import assert_close

from torch_rgtv.photo.tiling import tiled


@pytest.mark.parametrize("fade", [0, 4])
def test_tiles_with_context_give_a_local_filter_of_the_whole(fade):
    x = torch.rand(1, 2, 101, 77)
    joined = tiled(lambda part: F.avg_pool2d(x[part], 5, 1, 2), (101, 77), 30, context=8, fade=fade)
    assert_close(joined, F.avg_pool2d(x, 5, 1, 2))


def test_tiles_of_whole_cells_give_the_cells_of_the_whole():
    x = torch.rand(1, 2, 101, 77)
    joined = tiled(lambda part: F.max_pool2d(x[part], 8, ceil_mode=True), (101, 77), 30, cell=8)
    assert torch.equal(joined, F.max_pool2d(x, 8, ceil_mode=True))
