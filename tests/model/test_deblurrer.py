"""What the camera layer promises beyond the checklist."""

import pytest
import skimage.data
import torch
import torch.nn.functional as F
from support import coded, gain, observe, photo, photograph, psnr, shake
from torch.func import functional_call, grad, vmap
from torch.testing import assert_close
from training.files import SHIPPED

import torch_rgtv as rgtv
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.weights import read_weights


@pytest.fixture(scope="module")
def layer():
    return rgtv.UnrolledDeblur.pretrained(21).requires_grad_(False)


@pytest.mark.parametrize("name", ["astronaut", "camera"], ids=["colour", "grey"])
def test_one_batch_may_hold_a_camera_photo_linear_data_and_a_sharp_photo(layer, name):
    light = 1.3 * photo(name, 160) ** 2.2
    sharp = coded(light)
    batch = torch.cat([photograph(light, shake(15)), observe(sharp, shake(15)), sharp])
    by_camera, linear, untouched = zip(layer(batch).split(1), batch.split(1), strict=True)
    assert gain(*by_camera, sharp) > 5 and gain(*linear, sharp) > 5 and psnr(*untouched) > 45


@pytest.mark.parametrize("channels", [2, 4, 5])
def test_every_band_gains_whatever_their_number(layer, channels):
    scenes = torch.cat([photo("astronaut", 128), photo("camera", 128), photo("coffee", 128)], 1)
    sharp = scenes[:, :channels]
    blurred = observe(sharp, shake(13))
    bands = zip(*(x.split(1, 1) for x in (layer(blurred), blurred, sharp)), strict=True)
    assert min(gain(*band) for band in bands) > 3


def test_a_tile_of_sky_comes_back(layer):
    sky = (255 * torch.linspace(0.4, 0.7, 64)).round().expand(1, 3, 64, 64) / 255
    assert (layer(sky) - sky).abs().max() < 3 / 255


def test_sharp_tiles_of_a_real_sky_come_back():
    sky = torch.from_numpy(skimage.data.rocket()[10:138]).movedim(2, 0) / 255
    tiles = sky.unfold(2, 128, 76).movedim(2, 0)
    with torch.no_grad():
        restored = rgtv.UnrolledDeblur.pretrained(15, weights="camera")(tiles)
    assert (restored - tiles).abs().max() < 40 / 255


def test_a_normalised_photo_gains_too(layer):
    sharp = photo("astronaut", 128)
    blurred = photograph(sharp**2.2, shake(11))
    assert gain(layer((blurred - 0.45) / 0.22) * 0.22 + 0.45, blurred, sharp) > 3


def test_with_a_kernel_it_is_deconvolve(layer):
    blurred = photograph(photo("astronaut", 96) ** 2.2, shake(9))
    expected = rgtv.deconvolve(blurred, shake(9), rgtv.Settings(overlays=False), undo_srgb=True)
    assert_close(layer(blurred, shake(9)), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("margins", [(0, 0, 0, 8), (24, 24, 16, 16)], ids=str)
def test_padding_stays_and_costs_little(layer, margins):
    light = torch.cat([photo(name, 160) for name in ("astronaut", "coffee", "chelsea")]) ** 2.2
    blurred, (left, _, top, _) = photograph(light, shake(15)), margins
    inside, mask = (
        (..., slice(top, top + 160), slice(left, left + 160)),
        F.pad(torch.ones(160, 160), margins),
    )
    alone = aligned_psnr(layer(blurred), coded(light)).mean()
    grey, holes = (F.pad(blurred, margins, value=value) for value in (0.45, torch.nan))
    for padded, restored in (grey, layer(grey)), (holes, layer(holes, mask=mask)):
        assert aligned_psnr(restored[inside], coded(light)).mean() > alone - 0.5
        assert_close(*(x[..., mask == 0] for x in (restored, padded)), equal_nan=True)


def test_it_tells_a_sharp_sample_from_one_whose_blur_outgrows_the_kernel():
    layer, light = rgtv.UnrolledDeblur.pretrained(13), photo("astronaut", 160) ** 2.2
    batch = torch.cat([coded(light), *(photograph(light, shake(n)) for n in (11, 45))])
    with torch.no_grad():
        solved = layer.solve(batch)
        assert torch.equal(solved.kernel, layer.estimate_kernel(batch))
    assert (solved.blurred > 0.5).tolist() == [False, True, True]
    assert (solved.confidence > 0.5).tolist() == [False, True, False]


def test_it_takes_a_field_and_a_kernel_for_each_channel(layer):
    sharp, kernels = photo("astronaut", 96), torch.cat([shake(9, seed) for seed in (1, 2, 3)], 1)
    for blur in (kernels, kernels[:, None]):
        blurred = rgtv.functional.blur(sharp, blur) + 0.003 * torch.randn_like(sharp)
        by_all, by_one = (psnr(layer(blurred, k), sharp) for k in (blur, kernels[:, 1:2]))
        assert by_all > max(by_one, psnr(blurred, sharp)) + 3


@pytest.mark.unmoved
def test_checkpointing_changes_no_gradient():
    blurred, gradients = photograph(photo("astronaut", 64) ** 2.2, shake(7)), []
    for checkpointing in (False, True):
        layer = rgtv.UnrolledDeblur.pretrained(9, checkpointing=checkpointing)
        gradients.append(torch.autograd.grad(layer(blurred).square().sum(), [*layer.parameters()]))
    assert_close(*gradients)
    assert all(gradient.any() for gradient in gradients[0])


def test_it_learns_on_a_copy_of_the_shipped_weights():
    state = torch.get_rng_state()
    layer = rgtv.UnrolledDeblur.pretrained(11, weights="camera", checkpointing=True)
    assert torch.equal(state, torch.get_rng_state())
    assert_close(
        layer.restorer.state_dict(), read_weights(SHIPPED / "restorer-2.pt"), check_dtype=False
    )
    sharp = photo("astronaut", 96)
    blurred, optimiser = (
        photograph(sharp**2.2, shake(9)),
        torch.optim.Adam(layer.parameters(), 3e-5),
    )
    fixed, errors = rgtv.deconvolve(blurred, shake(9), undo_srgb=True), []
    for _ in range(4):
        optimiser.zero_grad()
        errors.append((layer(blurred) - sharp).square().mean())
        errors[-1].backward()
        optimiser.step()
    assert errors[-1] < errors[0] and all(p.grad is not None for p in layer.parameters())
    assert torch.equal(fixed, rgtv.deconvolve(blurred, shake(9), undo_srgb=True))


def test_in_training_a_sample_that_comes_back_unchanged_teaches_too():
    layer, sharp = rgtv.UnrolledDeblur.pretrained(11), photo("astronaut", 96)
    parts = layer.estimator, layer.scorer, layer.restorer

    def taught(output):
        layer.zero_grad()
        output.diff().abs().mean().backward()
        return [any(p.grad is not None and p.grad.any() for p in x.parameters()) for x in parts]

    assert torch.equal(layer.eval()(sharp), sharp) and torch.equal(layer.train()(sharp), sharp)
    assert taught(layer.eval()(sharp)) == [False] * 3
    assert taught(layer.train()(sharp)) == [False, True, False]
    assert taught(layer.solve(sharp).restored) == [True, False, True]


@pytest.mark.filterwarnings("ignore:There is a performance drop")
@pytest.mark.parametrize(
    ("weights", "name"),
    [("camera", "restorer.stages.0.log_mu"), ("linear", "image_stages.0.log_beta")],
)
def test_gradients_for_each_sample_by_torch_func(weights, name):
    layer = rgtv.UnrolledDeblur.pretrained(9, weights=weights)
    batch = torch.cat([photograph(photo("astronaut", 64) ** 2.2, shake(7, n)) for n in (3, 4)])

    def loss(value, image):
        return functional_call(layer, {name: value}, image[None]).square().mean()

    value = layer.get_parameter(name)
    expected = torch.stack([torch.autograd.grad(loss(value, x), value)[0] for x in batch])
    found = vmap(grad(loss), in_dims=(None, 0))(value, batch)
    assert expected.any() and (found - expected).norm() < 0.05 * expected.norm()


@pytest.mark.slow
def test_a_blind_export_takes_any_batch():
    layer = rgtv.UnrolledDeblur.pretrained(15, weights="camera")
    batch = torch.cat([photograph(photo("astronaut", 64) ** 2.2, shake(7, n)) for n in range(3)])
    shapes = [{0: torch.export.Dim.DYNAMIC}]
    exported = torch.export.export(layer, (batch[:2],), dynamic_shapes=shapes).module()
    assert psnr(exported(batch), layer(batch)) > 60


@pytest.mark.slow
def test_onnx_runs_the_blind_layer():
    layer = rgtv.UnrolledDeblur.pretrained(15).eval()
    sharp = photo("astronaut", 77)  # whose half is no whole number
    blurred = photograph(sharp**2.2, shake(9))
    with torch.no_grad():
        program = torch.onnx.export(layer, (torch.rand_like(blurred),), optimize=False)
    (image,) = program(blurred)
    assert psnr(image, layer(blurred)) > 60 and gain(image, blurred, sharp) > 3


def test_what_it_would_misread_is_refused(layer):
    with pytest.raises(ValueError, match="channels-last"):
        layer(torch.rand(1, 64, 64, 3))
    with pytest.raises(ValueError, match="too large for the image"):
        layer(torch.rand(1, 3, 20, 64))
    with pytest.raises(ValueError, match="weights is 'phone'"):
        rgtv.UnrolledDeblur.pretrained(9, weights="phone")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weights", ["camera", "linear"])
def test_it_is_built_on_the_meta_device_without_a_warning(weights):
    with torch.device("meta"):
        layer = rgtv.UnrolledDeblur.pretrained(15, weights=weights)
    assert all(tensor.is_meta for tensor in layer.state_dict().values())
