import base64
import dataclasses
import inspect
import io
import re

import pytest
import torch
from PIL import Image
from support import default_dtype, observe, photo, run, shake

import torch_rgtv as rgtv

IMAGE = torch.linspace(0, 1, 32 * 32).view(1, 1, 32, 32)


@pytest.mark.parametrize("shape", [(48, 48), (3, 48, 48), (2, 3, 48, 48)])
@pytest.mark.parametrize("dtype", [torch.float16, torch.float64])
def test_results_have_the_rank_and_dtype_given(shape, dtype):
    result = rgtv.deblur(observe(photo(side=48), shake(5))[0, 0].expand(shape).to(dtype), 7)
    assert result.image.shape == result.skeleton.shape == shape
    assert result.image.dtype == result.kernel.dtype == result.skeleton.dtype == dtype


@pytest.mark.parametrize("method", ["motion", "gaussian"])
@pytest.mark.parametrize("level", [0.0, 0.4, 1.0])
def test_a_constant_image_comes_back_with_a_delta(level, method):
    image = torch.full((1, 3, 40, 40), level)
    result = rgtv.deblur(image, 5, method)
    assert torch.equal(result.image, image) and result.kernel[0, 0, 2, 2] == 1


@pytest.mark.parametrize("method", ["motion", "gaussian"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (9, 9), (12, 900), (30, 5000)])
def test_odd_little_images_stay_finite(shape, method):
    assert rgtv.deblur(torch.rand(shape), method=method).image.isfinite().all()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: rgtv.deblur(IMAGE[None]), ValueError, "rank 5"),
        (lambda: rgtv.deblur(torch.rand(32, 32, 3)), ValueError, "channels-last"),
        (lambda: rgtv.deblur(IMAGE.byte()), TypeError, "uint8"),
        (lambda: rgtv.deblur(IMAGE.numpy()), TypeError, "ndarray"),
        (lambda: rgtv.deblur(IMAGE * 255), ValueError, "255"),
        (lambda: rgtv.deblur(IMAGE.log()), ValueError, "NaN or infinity"),
        (lambda: rgtv.deblur(IMAGE * torch.nan), ValueError, "NaN or infinity"),
        (lambda: rgtv.deblur(IMAGE, 33), ValueError, "too large"),
        (lambda: rgtv.deblur(IMAGE, 0), ValueError, "positive"),
        (lambda: rgtv.deblur(IMAGE, 4.5), TypeError, "kernel_size"),
        (lambda: rgtv.deblur(IMAGE, method="zoom"), ValueError, "'motion'"),
        (lambda: rgtv.deblur(IMAGE, preset="fast"), ValueError, "'best'"),
        (lambda: rgtv.deblur(IMAGE, region=(20, 0, 20, 20)), ValueError, "not inside"),
        (lambda: rgtv.deblur(IMAGE, undo_srgb="auto"), ValueError, "undo_srgb"),
        (lambda: rgtv.deblur(IMAGE, noise=5), ValueError, "noise is 5"),
        (lambda: rgtv.deconvolve(IMAGE, torch.zeros(3, 3)), ValueError, "sums to zero"),
        (lambda: rgtv.deconvolve(IMAGE, torch.tensor([[2.0, -1]])), ValueError, "negative"),
        (lambda: rgtv.deconvolve(IMAGE, torch.ones(2, 1, 3, 3)), ValueError, "batch of 2"),
        (lambda: rgtv.deconvolve(IMAGE, torch.ones(40, 3)), ValueError, "too large"),
        (lambda: rgtv.deblur(IMAGE, preset="paper", varying=True), ValueError, "one kernel"),
        (lambda: rgtv.RGTV()(IMAGE, guide=IMAGE), TypeError, "guide"),
        (lambda: rgtv.RGTV()(IMAGE, IMAGE), ValueError, "use GTV"),
        (lambda: rgtv.RGTV().prox(IMAGE, mask=IMAGE), TypeError, "mask"),
        (lambda: rgtv.RGTV(sigma=0), ValueError, "sigma"),
        (lambda: rgtv.RGTV(neighbours=5), ValueError, "neighbours"),
        (lambda: rgtv.L1Laplacian()(IMAGE, IMAGE[..., 1:]), ValueError, "guide"),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


@pytest.mark.parametrize(
    ("module", "function"),
    [
        (rgtv.RGTV, rgtv.functional.rgtv),
        (rgtv.GTV, rgtv.functional.gtv),
        (rgtv.GraphLaplacianPrior, rgtv.functional.graph_laplacian_prior),
        (rgtv.L1Laplacian, rgtv.functional.l1_laplacian),
        (rgtv.RGTVFilter, rgtv.functional.rgtv_filter),
        (rgtv.Deconvolve, rgtv.deconvolve),
        (rgtv.BlindDeblur, rgtv.deblur),
    ],
)
def test_a_module_has_the_defaults_of_its_function(module, function):
    ours, theirs = (inspect.signature(each).parameters for each in (module, function))
    assert all(ours[name].default == theirs[name].default for name in ours.keys() - {"learnable"})


def test_a_sigma_for_one_call_is_used():
    assert rgtv.RGTV()(IMAGE, 0.01) == rgtv.RGTV(0.01)(IMAGE) != rgtv.RGTV()(IMAGE)
    assert torch.equal(rgtv.RGTV().prox(IMAGE, 0.01), rgtv.RGTV(0.01).prox(IMAGE))
    pair = torch.cat([IMAGE, IMAGE / 2])
    torch.testing.assert_close(rgtv.RGTV()(pair, reduce=False).sum(), rgtv.RGTV()(pair))


@pytest.mark.unmoved
def test_the_default_dtype_and_device_do_not_change_a_search():
    blurred = observe(photo(side=96), shake(7))
    expected = rgtv.deblur(blurred, 11, varying=True)
    with default_dtype(torch.float64), torch.device("meta"):
        result = rgtv.deblur(blurred, 11, varying=True)
    assert torch.equal(result.image, expected.image) and result.confidence.dtype == torch.float32


def test_progress_rises_to_one_and_nothing_is_printed_or_mutated(capsys):
    blurred, seen = observe(photo(side=96), shake(7)), []
    copy = blurred.clone()
    rgtv.deblur(blurred, progress=seen.append)
    assert seen == sorted(seen) and len(seen) > 3 and seen[-1] == 1
    assert torch.equal(blurred, copy) and capsys.readouterr() == ("", "")


def test_the_import_loads_nothing_heavier_than_torch():
    heavy = {"PIL", "torchvision", "matplotlib", "skimage", "scipy", "typer", "rich", "deepinv"}
    code = (
        "import sys, torch; old = set(sys.modules); "
        "from torch_rgtv import *; print(*set(sys.modules) - old)"
    )
    loaded = set(run("python", "-c", code).stdout.split())
    assert "torch_rgtv.api" in loaded and not heavy & loaded


@pytest.mark.parametrize("shape", [(40, 48), (3, 40, 48), (2, 1, 40, 48)])
def test_a_result_draws_itself_for_a_notebook(shape):
    image = torch.full(shape, 0.2, requires_grad=True)
    picture = Image.open(io.BytesIO(rgtv.deblur(image)._repr_png_()))
    assert picture.getpixel((30, 40)) == picture.getpixel((90, 40)) == (51, 51, 51)


def test_a_result_prints_its_verdict_and_no_pixels():
    printed = repr(rgtv.deblur(torch.full((3, 40, 48), 0.2), 5))
    assert printed == "<Result 'sharp', confidence [0.0], image (3, 40, 48), kernel (1, 1, 5, 5)>"


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [((3, 40, 48), [(48, 40)]), ((1024, 2048), [(1024, 512), (720, 720)])],
    ids=["small", "large"],
)
def test_a_notebook_gets_sliders_of_a_size_that_it_can_show(shape, sizes):
    result = rgtv.deblur(torch.full(shape, 0.2), 3, preset="paper")
    html = dataclasses.replace(result, image=result.image * 3)._repr_html_()
    assert html.count('type="range"') == len(sizes)
    for name, level in (("before", 51), ("after", 153)):
        coded = re.findall(rf'alt="{name}" src="data:image/jpeg;base64,([^"]+)"', html)
        pictures = [Image.open(io.BytesIO(base64.b64decode(each))) for each in coded]
        assert [picture.size for picture in pictures] == sizes
        assert all(picture.getpixel((9, 9)) == (level,) * 3 for picture in pictures)
