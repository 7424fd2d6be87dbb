"""Pictures and dense matrices that the tests share."""

import contextlib
import functools
import itertools
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import skimage.data
import torch
import torch.nn.functional as F

from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.model.deblurrer import Deblurrer
from torch_rgtv.simulate.kernels import shake_kernel

ROOT = Path(__file__).parents[1]


@functools.cache
def _sample(name):
    return torch.from_numpy(np.atleast_3d(getattr(skimage.data, name)())).permute(2, 0, 1) / 255


def photo(name="camera", side=256):
    """A sample photo's central square, shrunk to `side`."""
    image = _sample(name)
    n = min(image.shape[-2:])
    square = image[None, :, -n:, (image.shape[-1] - n) // 2 :][..., :n]
    return F.interpolate(square, side, mode="area").contiguous()


@functools.cache
def model():
    return Deblurrer.trained().requires_grad_(False)


def shake(size=13, seed=2):
    return shake_kernel(size, torch.Generator().manual_seed(seed))


def observe(sharp, kernel, noise=0.005):
    """Blur in the pixel domain, so independently of the package's FFTs."""
    h, w = kernel.shape[-2:]
    padded = F.pad(sharp, ((w - 1) // 2, w // 2, (h - 1) // 2, h // 2), mode="reflect")
    taps = kernel.flip(-2, -1).to(sharp).expand(sharp.shape[1], 1, h, w)
    blurred = F.conv2d(padded, taps, groups=sharp.shape[1])
    jitter = torch.randn(sharp.shape, generator=torch.Generator().manual_seed(0))
    return (blurred + noise * jitter).clamp(0, 1)


def photograph(light, kernel, noise=0.01):
    """As a camera does it: blur the light, count it, clip it and code it in 8 bits."""
    counts = observe(light, kernel, 0)
    jitter = torch.randn(light.shape, generator=torch.Generator().manual_seed(0))
    return (coded(counts + noise * counts.sqrt() * jitter) * 255).round() / 255


def coded(light):
    light = light.clamp(0, 1)
    return torch.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def gain(restored, blurred, sharp):
    return float(aligned_psnr(restored, sharp) - aligned_psnr(blurred, sharp))


def psnr(a, b):
    return float(-10 * (a - b).detach().square().mean().log10())


def dense_convolution(kernel, height, width):
    h, w = kernel.shape
    matrix = torch.zeros(height * width, height * width, dtype=torch.float64)
    for y, x, i, j in itertools.product(range(height), range(width), range(h), range(w)):
        source = (y - i + h // 2) % height * width + (x - j + w // 2) % width
        matrix[y * width + x, source] += kernel[i, j]
    return matrix


def dense_weights(guide, sigma, eps=None, neighbours=4):
    """Eq. 2, or with `eps` Eq. 12, pair by pair."""
    pixels = list(itertools.product(*map(range, guide.shape)))
    weights = torch.zeros(len(pixels), len(pixels), dtype=torch.float64)
    for (a, p), (b, q) in itertools.permutations(enumerate(pixels), 2):
        dy, dx = abs(p[0] - q[0]), abs(p[1] - q[1])
        if dy + dx == 1 if neighbours == 4 else (2 * max(dy, dx) + 1) ** 2 <= neighbours + 1:
            d = abs(float(guide[p] - guide[q]))
            weights[a, b] = math.exp(-((d / sigma) ** 2)) / (max(d, eps) if eps else 1)
    return weights


def dense_laplacian(*arguments):
    weights = dense_weights(*arguments)
    return weights.sum(1).diag() - weights


@contextlib.contextmanager
def default_dtype(dtype):
    torch.set_default_dtype(dtype)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


def installed(name):
    return shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)


def run(name, *arguments, **options):
    command = [installed(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def torchrun(*arguments):
    loopback = "--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"
    return run("torchrun", *loopback, "--nproc-per-node=2", *arguments)
