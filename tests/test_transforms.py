import numpy as np
import pytest
import torch
from PIL import Image
from support import observe, photo, psnr, shake
from torch.utils.data import DataLoader
from torchvision import tv_tensors
from torchvision.transforms import v2

from torch_rgtv import transforms


@pytest.mark.parametrize(
    "kind",
    [
        transforms.RandomCameraShake,
        transforms.RandomDefocus,
        transforms.RandomGaussianBlur,
        transforms.RandomCameraPhoto,
    ],
)
def test_images_blur_by_seed_and_masks_and_labels_pass(kind):
    image = tv_tensors.Image((photo("astronaut", 64)[0] * 255).byte())
    mask = tv_tensors.Mask(torch.randint(3, (64, 64)))
    results = []
    for seed in (1, 1, 2):
        torch.manual_seed(seed)
        blurred, same, label = v2.Compose([kind()])(image, mask, 7)
        assert same is mask and label == 7
        assert isinstance(blurred, tv_tensors.Image) and blurred.dtype == torch.uint8
        assert blurred.float().diff().abs().mean() < image.float().diff().abs().mean()
        results.append(blurred)
    assert torch.equal(results[0], results[1]) and not torch.equal(results[0], results[2])
    assert kind()(v2.functional.to_pil_image(image)).size == (64, 64)


def test_loader_workers_draw_different_blurs():
    frames = [photo(side=32)[0]] * 2
    first, second = DataLoader(
        frames, None, collate_fn=transforms.RandomCameraShake(9), num_workers=2
    )
    assert not torch.equal(first, second)


def test_deblur_is_a_preprocessing_step():
    sharp = photo(side=128)
    blurred = observe(sharp, shake(9))
    assert psnr(transforms.Deblur(11)(blurred[0]), sharp) > psnr(blurred, sharp) + 1


def test_a_shot_is_the_transform_with_its_truth():
    camera, picture = transforms.RandomCameraPhoto(15, defocus=0), photo("coffee", 128)[0]
    torch.manual_seed(1)
    blurred, sharp, kernel = camera.shot(picture)
    torch.manual_seed(1)
    assert torch.equal(camera(picture), blurred)
    assert psnr(observe(sharp[None], kernel, 0), blurred) > psnr(sharp, blurred) + 1
    with pytest.raises(ValueError, match="night is 2"):
        transforms.RandomCameraPhoto(night=2)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.int16, torch.uint16, torch.int32])
def test_white_stays_white_in_any_type(dtype):
    white = torch.iinfo(dtype).max
    blurred = transforms.RandomDefocus(2, noise=0)(torch.full((1, 16, 16), white, dtype=dtype))
    assert blurred.dtype == dtype and blurred.double().min() > 0.99999 * white


@pytest.mark.parametrize("mode", ["L", "LA", "RGBA", "CMYK", "I;16", "I;16B", "F"])
def test_a_picture_keeps_its_mode_and_its_alpha(mode):
    picture = Image.new(mode, (24, 16))
    picture.paste(
        Image.new(mode, (9, 9), 1 if mode == "F" else (200,) * len(picture.getbands())), (4, 4)
    )
    blurred = transforms.RandomDefocus(2, noise=0)(picture)
    assert (blurred.mode, blurred.size) == (mode, (24, 16))
    before, after = np.atleast_3d(picture), np.atleast_3d(blurred)
    changed = (before != after).any((0, 1)).tolist()
    assert changed == [band != "A" for band in picture.getbands()]
    assert after.sum() == pytest.approx(before.sum(), rel=0.01)


def test_a_batch_of_videos_is_blurred_frame_by_frame():
    videos, blur = tv_tensors.Video(torch.rand(2, 3, 3, 16, 16)), transforms.RandomDefocus(2, 0)
    assert isinstance(blur(videos), tv_tensors.Video)
    torch.testing.assert_close(blur(videos)[1, 2], blur(videos[1, 2]))


def test_a_normalised_tensor_is_not_clipped():
    image, blur = photo(side=32), transforms.RandomDefocus(2, noise=0)
    torch.testing.assert_close(blur(4 * image - 2), 4 * blur(image) - 2)
    with pytest.raises(ValueError, match="before you normalise"):
        transforms.RandomCameraPhoto(5)(4 * image - 2)
