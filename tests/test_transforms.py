import pytest
import torch
from support import observe, photo, psnr, shake
from torch.utils.data import DataLoader
from torchvision import tv_tensors
from torchvision.transforms import v2

from torch_rgtv import transforms


@pytest.mark.parametrize(
    "kind", [transforms.RandomCameraShake, transforms.RandomDefocus, transforms.RandomGaussianBlur]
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
