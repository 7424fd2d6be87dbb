import skimage.color
import torch
from support import coded
from torch.testing import assert_close

from torch_rgtv.blur.response import SRGB
from torch_rgtv.blur.sensor import Observation, full_scale

NOISE = torch.tensor(0.01)


def test_the_curve_is_srgb_up_to_a_scale_and_its_slopes_are_its_derivatives():
    values = torch.linspace(0.05, 1, 20, dtype=torch.float64).requires_grad_()
    light = SRGB.light(values)
    peer = skimage.color.rgb2xyz(values.detach()[:, None].expand(-1, 3).numpy())[:, 1]
    assert_close(light / light[-1], torch.from_numpy(peer))
    assert_close(SRGB.tangent(values)[1], torch.autograd.grad(light.sum(), values)[0])
    assert_close(SRGB.sensitivity(light), 1 / SRGB.tangent(values)[1])


def test_a_clipped_pixel_is_only_a_lower_bound():
    seen = Observation.of(torch.tensor([[[[0.5, 1.0]]]]), NOISE)
    assert seen.residual(torch.tensor(3.0)).flatten().tolist() == [-2.5, 0]
    assert seen.residual(torch.tensor(0.25)).flatten().tolist() == [0.25, 0.75]


def test_larger_pixels_gather_light_and_not_values():
    stripes = torch.tensor([0.0, 0.9]).repeat(1, 1, 16, 8)
    grey = Observation.of(stripes, NOISE, SRGB).zoomed(0.25).values[..., 1:3]
    assert_close(grey, coded(torch.full_like(grey, 0.7874 / 2)), atol=0.002, rtol=0)


def test_the_range_that_counts_fill_is_found():
    highest = torch.tensor([65535, 30000, 4095, 3000, 1023, 0]).view(-1, 1, 1, 1) / 65535
    assert full_scale(highest).flatten().tolist() == [1, 1, 1 / 16, 1 / 16, 1 / 64, 1]
