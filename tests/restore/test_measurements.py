"""Data that is measured: its bands, and its gaps."""

import numpy as np
import pytest
import tifffile
import torch
from support import observe, photo, psnr, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv.functional import blur
from torch_rgtv.io import load_photo, save_photo


def test_each_channel_may_have_its_own_kernel():
    sharp, kernels = photo("astronaut", 64), torch.cat([shake(9, seed) for seed in range(3)], 1)
    pairs = zip(sharp.split(1, 1), kernels.split(1, 1), strict=True)
    blurred = torch.cat([observe(band, kernel, 0) for band, kernel in pairs], 1)
    assert_close(blur(sharp, kernels)[..., 4:-4, 4:-4], blurred[..., 4:-4, 4:-4])
    restored = rgtv.Deconvolve()(blurred, kernels)
    assert_close(restored[:, 1:2], rgtv.Deconvolve()(blurred[:, 1:2], kernels[:, 1:2]))
    assert psnr(restored, sharp) > psnr(blurred, sharp) + 6
    with pytest.raises(ValueError, match="one for each"):
        rgtv.deconvolve(blurred, kernels[:, :2])


@pytest.mark.parametrize("marker", [torch.nan, -3e38])
def test_what_a_mask_leaves_out_may_hold_anything_and_stays(marker):
    blurred, known = observe(photo(side=64), shake(7)), torch.ones(64, 64, dtype=torch.bool)
    known[20:26, 30:40] = False
    holed = blurred.where(known, marker)
    expected = rgtv.deconvolve(blurred * known, shake(7), mask=known).where(known, marker)
    assert_close(rgtv.deconvolve(holed, shake(7), mask=known), expected, equal_nan=True)
    result = rgtv.deblur(holed, 9, mask=known)
    assert_close(result.image[..., ~known], holed[..., ~known], equal_nan=True)
    assert result.image[..., known].isfinite().all() and result.noise < 0.02
    assert "<img" in result._repr_html_()


def test_nan_with_no_mask_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="mask="):
        rgtv.deblur(torch.full((32, 32), torch.nan))


@pytest.mark.parametrize(
    ("dtype", "marker", "text"),
    [
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f4", np.nan, "nan"),
        ("f8", -9999, "-9999"),
        ("i2", -32768, "-32768"),
        ("u2", 0, "0"),
    ],
)
def test_a_tiffs_no_data_value_is_masked_and_written_again(dtype, marker, text, tmp_path):
    heights = (100 + np.add.outer(np.arange(12), np.arange(16))).astype(dtype)
    heights[:2] = marker
    tifffile.imwrite(tmp_path / "a.tif", heights, extratags=[(42113, 2, 0, text)])
    loaded = load_photo(tmp_path / "a.tif")
    assert not loaded.mask[0, :2].any() and loaded.mask[0, 2:].all()
    save_photo(loaded, tmp_path / "b.tif")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "b.tif"), heights, rtol=1e-6)
    assert "no-data" in " ".join(save_photo(loaded, tmp_path / "b.png"))
    loaded.image.zero_()  # which for counts is the marker
    save_photo(loaded, tmp_path / "c.tif")
    assert torch.equal(load_photo(tmp_path / "c.tif").mask, loaded.mask)


def test_a_marker_that_is_not_declared_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.float32([[1, 2], [3, -3.4e38]]))
    with pytest.raises(ValueError, match="GDAL_NODATA"):
        load_photo(tmp_path / "a.tif")
