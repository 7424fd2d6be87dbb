"""Bring a photo onto its sharp twin, when the camera may have turned between the two."""

import torch
import torch.nn.functional as F
from torch import Tensor

from torch_rgtv.blur.fft import shift_errors, size_of
from torch_rgtv.blur.kernels import reframe

STEPS = 12


def registered(image: Tensor, sharp: Tensor, border: int) -> tuple[Tensor, Tensor]:
    """Two grey `(1, 1, H, W)` photos less a border, the first at its best homography and exposure.

    The best whole shift is improved by Gauss-Newton steps, for as long as they help.
    """
    image, (height, width) = image.double(), size_of(image)
    target = reframe(sharp.double(), (height - 2 * border, width - 2 * border))
    costs = shift_errors(image, target)
    corner = divmod(int(costs.argmin()), costs.shape[-1])
    axes = (torch.arange(n).double() for n in size_of(target))
    places = torch.cartesian_prod(*axes) + torch.tensor(corner)
    half = torch.tensor([height - 1, width - 1]) / 2
    y, x = (places / half - 1).T
    basis = torch.stack([x, y, torch.ones_like(x)], 1)
    slopes = torch.gradient(image, spacing=(1 / half).tolist(), dim=(-2, -1))
    planes, warp, tried = torch.cat([image, *slopes], 1), torch.eye(3).double(), []
    for _ in range(STEPS):
        mapped = basis @ warp.T
        grid = mapped[:, :2] / mapped[:, 2:]
        seen = F.grid_sample(planes, grid[None, None], "bicubic", "border", True)[0, :, 0]
        values, down, across = seen * (target.mean() / seen[0].mean())
        misfit = target.flatten() - values
        tried.append((float(misfit.square().mean()), values))
        by_row = torch.stack([across, down, -across * grid[:, 0] - down * grid[:, 1]], 1)
        jacobian = ((by_row / mapped[:, 2:])[:, :, None] * basis[:, None]).flatten(1)[:, :8]
        step = torch.linalg.lstsq(jacobian.T @ jacobian, jacobian.T @ misfit[:, None]).solution
        warp = warp + F.pad(step.flatten(), (0, 1)).view(3, 3)
    return min(tried, key=lambda each: each[0])[1].view_as(target), target
