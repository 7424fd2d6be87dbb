"""What was never blurred is no evidence, and stays as it is."""

import functools

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from support import coded, gain, observe, photo, photograph, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.blur.filling import filled

SIDE = 288
SHARP = photo("astronaut", SIDE)
BLURRED = observe(SHARP, shake(15))


@functools.cache
def clean():
    return rgtv.deblur(BLURRED).image


def frame(rows, columns):
    inside = torch.zeros(SIDE - 2 * rows, SIDE - 2 * columns)
    return F.pad(inside, (columns, columns, rows, rows), value=1)


def lettering(text, size, place):
    page = Image.new("L", (SIDE, SIDE))
    ImageDraw.Draw(page).text(place, text, 255, ImageFont.load_default(size))
    return torch.from_numpy(np.array(page)) / 255


def spots():
    return (torch.rand(SIDE, SIDE, generator=torch.Generator().manual_seed(1)) < 3e-4).float()


OVERLAYS = {
    "rim": (frame(1, 1), [0, 0, 0]),
    "letterbox": (frame(40, 0), [0, 0, 0]),
    "white frame": (frame(16, 16), [1, 1, 1]),
    "red frame": (frame(5, 5), [0.7, 0.1, 0.1]),
    "date": (lettering("2009/07/14", 20, (160, 250)), [1, 0.6, 0]),
    "watermark": (0.5 * lettering("SAMPLE", 48, (40, 120)), [1, 1, 1]),
    "hot pixels": (spots(), [1, 1, 1]),
}


@pytest.mark.parametrize("name", OVERLAYS)
def test_an_overlay_costs_little_and_stays(name):
    cover, ink = OVERLAYS[name]
    cost = {"date": 3, "watermark": 3}.get(name, 2)  # dB, of about 15
    marked = torch.lerp(BLURRED, torch.tensor(ink).float().view(3, 1, 1), cover)
    restored = rgtv.deblur(marked).image
    beside, expected = (torch.where(cover > 0, BLURRED, x) for x in (restored, clean()))
    assert gain(beside, BLURRED, SHARP) > gain(expected, BLURRED, SHARP) - cost
    assert (restored - marked)[..., cover == cover.max()].abs().mean() < 0.02


def test_light_trails_are_no_overlay():
    light = 0.1 * SHARP**2.2
    light[..., 30::57, 30::57] = 40
    blurred = photograph(light, shake(21))
    restorations = rgtv.deblur(blurred).image, rgtv.deconvolve(blurred, shake(21))
    blind, known = (gain(image, blurred, coded(light)) for image in restorations)
    assert known > 5 and blind > 2.5  # the clipped streaks hide how the kernel's mass is shared


def test_masked_pixels_are_no_evidence_and_are_kept():
    mask, results = torch.ones(SIDE, SIDE, dtype=torch.bool), []
    mask[100:180, 60:200] = False
    for junk in (torch.rand_like(BLURRED), torch.zeros_like(BLURRED)):
        spoiled = torch.where(mask, BLURRED, junk)
        results.append(rgtv.deblur(spoiled, mask=mask).image)
        assert torch.equal(results[-1][..., ~mask], spoiled[..., ~mask])
    assert psnr(*(result[..., mask] for result in results)) > 60
    assert gain(torch.where(mask, results[0], BLURRED), BLURRED, SHARP) > 3


def test_a_mask_of_nothing_leaves_the_photo():
    assert torch.equal(rgtv.deblur(BLURRED, mask=torch.zeros(SIDE, SIDE)).image, BLURRED)


def test_a_mask_of_another_size_is_named():
    with pytest.raises(ValueError, match=r"mask has shape \(5, 5\)"):
        rgtv.deblur(BLURRED, mask=torch.ones(5, 5))


def test_filling_keeps_what_is_known_and_continues_a_flat_field():
    known = torch.rand(1, 1, 37, 50) < 0.3
    assert torch.allclose(filled(torch.where(known, 0.4, 9.0), known), torch.tensor(0.4))
    image = torch.rand(1, 3, 37, 50)
    assert torch.equal(filled(image, known) * known, image * known)
