"""Small networks that supply what the solver sets by hand. Each starts as the hand-set rule."""

import torch
from torch import Tensor, nn

from ..blur.borders import binomial
from ..blur.colour import luma
from ..blur.kernels import peak, total, width
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..restore.deconvolution.network import Draft
from ..restore.estimation.contrast import SLOPE, gain_of
from ..restore.unet import UNet, squash


class Edges(nn.Module):
    """Corrects a skeleton, and says how far the kernel fit should trust each of its edges."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(4, 16, 24, outputs=2)

    def forward(self, photo: Observation, blur: Blur, skeleton: Tensor) -> tuple[Tensor, Tensor]:
        unit, values = SLOPE / gain_of(photo, 1.0), photo.values
        residual = values - blur(skeleton)
        planes = _detail(skeleton), 2 * _detail(values), skeleton - values, 3 * residual
        correction, trust = self.network(squash(torch.cat(planes, 1) / unit)).split(1, 1)
        return skeleton + unit * correction, 2 * trust.sigmoid()


class Features(nn.Module):
    """Planes whose distances weigh the graph (Eq. 2), in place of the pixel values."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(2, 12, 16, outputs=3)

    def forward(self, x: Tensor) -> Tensor:
        grey = luma(x)
        planes = torch.cat([squash(_detail(grey) / SLOPE), 2 * grey - 1], 1)
        return grey / 3**0.5 + 0.1 * self.network(planes)


class Trust(nn.Module):
    """How far to trust an estimated kernel, from 0 to 1. A patch with no edges cannot fix one."""

    def __init__(self) -> None:
        super().__init__()
        self.network = UNet(4, 16, 24, outputs=4)
        self.head = nn.Sequential(nn.Linear(12, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, draft: Draft) -> Tensor:
        (photo, restored, residual), kernel = draft.planes.split(1, 1), draft.kernel
        planes = _detail(photo), _detail(restored) / 3, (restored - photo) / 4, residual
        spreads = (torch.cat(planes, 1).square().mean((2, 3), keepdim=True) + 1e-6).sqrt()
        seen = self.network(squash(torch.cat(planes, 1) / spreads[:, :1])).mean((2, 3))
        sizes = spreads / 0.01, draft.noise / 0.01, 30 * total(kernel**2), 10 * peak(kernel)
        spread = width(kernel.detach())[:, None] + 0.1  # it has no slope at a delta
        facts = torch.cat([*(size.flatten(1) for size in sizes), spread], 1)
        logit = self.head(torch.cat([seen, facts.log()], 1).to(self.head[0].weight))  # type: ignore[arg-type]
        return (logit.to(photo) + 1).sigmoid()[..., None, None]


def _detail(image: Tensor) -> Tensor:
    return image - binomial(binomial(image))
