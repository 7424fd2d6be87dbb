"""The operator of a field, against matrices and warps that are made pixel by pixel."""

import itertools
import math

import pytest
import torch
import torch.nn.functional as F
from support import dense_convolution, photo, psnr, shake
from torch.testing import assert_close

from torch_rgtv import functional
from torch_rgtv.blur.borders import Canvas
from torch_rgtv.blur.field import Field, middles
from torch_rgtv.blur.motion import flow, from_middle, reach, traced
from torch_rgtv.blur.operator import Blur
from torch_rgtv.transforms import RandomCameraPhoto


def windows(length, count, cell, origin):
    """Each cell's weight at each pixel: how much of a box half a cell wide lies in that cell."""
    seams = [-math.inf, *(origin + i * cell for i in range(1, count)), math.inf]
    boxes = [(at + 0.5 - cell / 4, at + 0.5 + cell / 4) for at in range(length)]
    overlaps = [
        [max(min(high, end) - max(low, begin), 0) for low, high in boxes]
        for begin, end in itertools.pairwise(seams)
    ]
    return torch.tensor(overlaps, dtype=torch.float64) / (cell / 2)


@pytest.mark.parametrize("corner", [(0, 0), (-7.5, 2)])
@pytest.mark.parametrize("support", [(3, 5), (4, 2)])
@pytest.mark.parametrize("grid", [(1, 1), (1, 3), (3, 2)])
def test_a_field_and_its_adjoint_are_their_dense_matrix(grid, support, corner):
    kernels = torch.rand(2, *grid, *support, dtype=torch.float64)
    field = Field.over(kernels, (11, 14)).moved(*corner)
    blur = Blur.of(field, Canvas((11, 14), (16, 20)))
    rows = windows(16, grid[0], field.cell[0], 2 + corner[0])
    columns = windows(20, grid[1], field.cell[1], 3 + corner[1])
    x = torch.randn(2, 3, 16, 20, dtype=torch.float64)
    for sample in range(2):
        matrix = sum(
            torch.outer(rows[i], columns[j]).view(-1, 1)
            * dense_convolution(kernels[sample, i, j], 16, 20)
            for i, j in itertools.product(*map(range, grid))
        )
        assert_close(blur(x)[sample].flatten(1), x[sample].flatten(1) @ matrix.T)
        assert_close(blur.adjoint(x)[sample].flatten(1), x[sample].flatten(1) @ matrix)


def test_a_turning_camera_averages_warped_copies():
    sharp, focal, half = photo("astronaut", 256), 220, 128 * 2**0.5
    time = torch.linspace(-1, 1, 40)
    angles = torch.stack([0.02 * time, 0.015 * (time**2 - 0.3), 0.04 * time], 1)
    rays = F.pad(torch.cartesian_prod(*[torch.arange(256.0) - 127.5] * 2), (0, 1), value=focal)
    copies = []
    for pitch, yaw, roll in angles.tolist():
        turn = torch.tensor([[0, roll, pitch], [-roll, 0, yaw], [-pitch, -yaw, 0]]).matrix_exp()
        seen = rays @ turn
        where = (focal * seen[:, :2] / seen[:, 2:] / 128).flip(1).view(1, 256, 256, 2)
        copies.append(F.grid_sample(sharp, where, "bilinear", "border", align_corners=False))
    points = from_middle(torch.tensor(middles((15, 15), (256, 256))), (256, 256))
    moves = angles * torch.tensor([focal, focal, half]) @ flow(points, (half / focal) ** 2)
    field = traced(moves, reach(moves))[:, 0].unflatten(0, (1, 15, 15))
    warped = torch.stack(copies).mean(0)
    assert psnr(functional.blur(sharp, field), warped) > 48
    assert psnr(functional.blur(sharp, field[:, 7, 7, None]), warped) < 32


def test_a_field_of_one_kernel_is_that_kernel():
    x = torch.rand(2, 3, 37, 50)
    field = shake(7)[:, None].expand(1, 3, 4, 7, 7)
    assert_close(functional.blur(x, field), functional.blur(x, shake(7)))


def test_gradients_reach_the_image_and_the_field():
    shapes = (1, 1, 6, 7), (1, 2, 2, 3, 3)
    inputs = [torch.rand(shape, dtype=torch.float64, requires_grad=True) for shape in shapes]
    assert torch.autograd.gradcheck(functional.blur, inputs)


@pytest.mark.parametrize("shape", [(1, 0, 2, 3, 3), (1, 9, 1, 3, 3), (3, 2, 2, 3, 3)])
def test_a_field_that_does_not_suit_is_refused(shape):
    with pytest.raises(ValueError, match=r"field has shape|batch of 3"):
        functional.blur(torch.rand(2, 1, 8, 8), torch.ones(shape))


@pytest.mark.parametrize("defocus", [0, 1])
def test_the_simulator_makes_fields(defocus):
    blurred, sharp, field = RandomCameraPhoto(21, night=0, defocus=defocus, varying=1).shot(photo())
    assert_close(field.sum((3, 4)), torch.ones(field.shape[:3]))
    assert (field - field[:, :1, :1]).abs().sum((3, 4)).max() > 0.5
    assert psnr(functional.blur(sharp, field), blurred) > psnr(sharp, blurred) + 1
