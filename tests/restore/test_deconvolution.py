import pytest
import skimage.restoration
import torch
from support import ROOT, observe, photo, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.restore.weights import read_weights


@pytest.mark.parametrize("shape", [(13, 13), (8, 12)])
def test_beats_a_tuned_wiener_filter_and_keeps_the_borders_clean(shape):
    kernel = shake()[..., : shape[0], : shape[1]]
    sharp, kernel = photo(side=201), kernel / kernel.sum()
    blurred = observe(sharp, kernel, 0.01)
    restored, inner = rgtv.deconvolve(blurred, kernel), (..., slice(30, -30), slice(30, -30))
    for balance in (0.003, 0.01, 0.03):
        peer = skimage.restoration.wiener(blurred[0, 0].numpy(), kernel[0, 0].numpy(), balance)
        assert psnr(restored[inner], sharp[inner]) > psnr(
            torch.from_numpy(peer)[inner], sharp[inner]
        )
    assert psnr(restored[..., :8], sharp[..., :8]) > psnr(blurred[..., :8], sharp[..., :8])


def test_the_shipped_network_is_small_and_gains_on_a_photo_it_never_saw():
    assert (ROOT / "torch_rgtv/weights/refiner.pt").stat().st_size < 10**6
    sharp = photo("coffee")
    blurred = observe(sharp, shake(), 0.01)
    best, default = (psnr(rgtv.deconvolve(blurred, shake(), p), sharp) for p in ("best", "default"))
    assert best > default + 0.3


def test_weights_of_an_unknown_format_are_refused(tmp_path):
    torch.save({"format": 99, "model": {}}, tmp_path / "weights.pt")
    with pytest.raises(ValueError, match="format 99"):
        read_weights(tmp_path / "weights.pt")


def test_clipped_lights_ring_less_than_if_they_were_taken_as_exact():
    scene = 0.5 * photo(side=128)
    scene[..., 40:46, 40:46] = scene[..., 80:86, 90:96] = 6
    blurred, sharp = observe(scene, shake()), scene.clamp(0, 1)
    aware, unaware = (rgtv.Deconvolve()(white * blurred, shake()) / white for white in (1, 0.95))
    assert psnr(aware, sharp) > psnr(unaware.clamp(0, 1), sharp) + 1


@pytest.mark.parametrize("preset", ["default", "best"])
@pytest.mark.slow
def test_tiles_agree_with_the_whole(preset):
    sharp = photo("astronaut", 512)[:, :1]
    sharp = torch.cat([sharp, sharp.flip(-2)], -2)
    blurred = observe(torch.cat([sharp, sharp.flip(-1)] * 2, -1), shake(21))
    whole, tiles = (rgtv.deconvolve(blurred, shake(21), preset, tile=n) for n in (4096, 1024))
    assert 48 < psnr(whole, tiles) < 150


def test_strength_runs_from_no_change_to_crisp():
    blurred = observe(photo(side=96), shake(7))
    changes = [
        (rgtv.deconvolve(blurred, shake(7), strength=s) - blurred).norm() for s in (0, 0.5, 1, 3)
    ]
    assert changes[0] == 0 and changes == sorted(changes)
