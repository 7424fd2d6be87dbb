import pytest
import skimage.restoration
import torch
from support import dense_convolution, dense_laplacian, observe, photo, psnr, shake

import torch_rgtv as rgtv
from torch_rgtv.blur.operator import Blur
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.graph.edges import offsets
from torch_rgtv.graph.weighted import weighted_graph
from torch_rgtv.paper.inversion import Inversion
from torch_rgtv.weights import read_weights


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


def test_the_shipped_network_gains_on_a_photo_it_never_saw():
    sharp = photo("coffee")
    blurred = (255 * observe(sharp, shake(), 0.01)).round() / 255
    presets = "default", rgtv.Settings(learned=False)
    learned, classical = (psnr(rgtv.deconvolve(blurred, shake(), p), sharp) for p in presets)
    assert learned > classical + 0.3


def test_a_damped_step_solves_its_normal_equations():
    blurred, start, damping = torch.rand(3, 1, 1, 8, 8, dtype=torch.float64)
    seen, kernel = Observation.of(0.9 * blurred, torch.zeros(())), shake(3).double()
    problem, graph = (
        Inversion(seen, framed=True, exact=True),
        weighted_graph(start, 0.3, 0.01, offsets(8)),
    )
    x = problem.step(start, Blur.of(kernel, seen.canvas), graph, 0.2, 200, damping=damping).x
    k, laplacian = dense_convolution(kernel[0, 0], 8, 8), dense_laplacian(start[0, 0], 0.3, 0.01, 8)
    matrix = k.T @ k + laplacian + damping.flatten().diag()
    expected = torch.linalg.solve(matrix, k.T @ seen.values.flatten() + (damping * start).flatten())
    torch.testing.assert_close(x.flatten(), expected)


@pytest.mark.parametrize("channels", [3, 5])
def test_a_bright_band_leaves_no_trace_in_a_dim_one(channels):
    scene = photo(side=96)
    bands = [scene, *(0.1 * scene.rot90(turns, (-2, -1)).flip(-1) for turns in range(4))]
    blurred = observe(torch.cat(bands[:channels], 1), shake(7), 0.001)
    together, alone = (rgtv.Deconvolve()(x, shake(7)) for x in (blurred, blurred[:, 1:2]))
    assert psnr(together[:, 1:2], alone) > 80


@pytest.mark.parametrize("method", ["motion", "gaussian"])
def test_the_papers_preset_asks_no_network(method, monkeypatch):
    monkeypatch.delattr("torch.nn.Conv2d.forward")
    blurred = observe(photo(side=96), gaussian_kernel(2 * torch.eye(2)[None], (9, 9)))
    result = rgtv.deblur(blurred, 9, method, "paper", undo_srgb=True)
    assert result.verdict == ("restored",) and result.confidence == 0.5
    assert psnr(rgtv.deconvolve(blurred, result.kernel, "paper", undo_srgb=True), result.image) > 50
    with pytest.raises(NotImplementedError):
        rgtv.deblur(blurred, 9, method)


def test_weights_of_an_unknown_format_are_refused(tmp_path):
    torch.save({"format": 99, "model": {}}, tmp_path / "weights.pt")
    with pytest.raises(ValueError, match="format 99"):
        read_weights(tmp_path / "weights.pt")


def test_clipped_lights_ring_less_than_if_they_were_taken_as_exact():
    scene = 0.5 * photo(side=128)
    scene[..., 40:46, 40:46] = scene[..., 80:86, 90:96] = 6
    blurred, sharp = observe(scene, shake()), scene.clamp(0, 1)
    counts = 999 * blurred + 0.1 * torch.rand_like(blurred)  # which hide the saturation level
    aware, unaware = (rgtv.Deconvolve()(x, shake()) for x in (blurred, counts))
    unaware = unaware / 999
    assert psnr(aware, sharp) > psnr(unaware.clamp(0, 1), sharp) + 1


@pytest.mark.parametrize("preset", ["default", "best"])
@pytest.mark.slow
def test_tiles_agree_with_the_whole(preset):
    sharp = photo("astronaut", 512)[:, :1]
    sharp = torch.cat([sharp, sharp.flip(-2)], -2)
    blurred = observe(torch.cat([sharp, sharp.flip(-1)] * 2, -1), shake(21))
    whole, tiles = (rgtv.deconvolve(blurred, shake(21), preset, tile=n) for n in (4096, 1024))
    assert 48 < psnr(whole, tiles) < 150


@pytest.mark.parametrize("preset", ["default", rgtv.Settings(learned=False)])
def test_strength_runs_from_no_change_to_crisp(preset):
    blurred = observe(photo(side=96), shake(7))
    images = [rgtv.deconvolve(blurred, shake(7), preset, strength=s) for s in (0, 0.5, 1, 3)]
    detail = [image.diff().abs().mean() for image in images[1:]]
    assert torch.equal(images[0], blurred) and detail == sorted(detail)
    if preset != "default":  # a gentle learned solve takes out more of the noise
        changes = [(image - blurred).norm() for image in images]
        assert changes == sorted(changes)
