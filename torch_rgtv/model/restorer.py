"""The learned RGTV solve, unrolled inside the sensor model.

Each stage minimises, over the luma `x`,

    ‖k * light(x) - light seen‖²_W + xᵀ L_Γ x + Σ μ (x - z)²

A small network reads the last image and its residual, and supplies the corrected image `z`, the
weight `μ` that each pixel gives to it, and a factor on each edge's weight in `Γ` (Eq. 12).
"""

import math
from dataclasses import replace
from itertools import islice

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ..blur.borders import Canvas, box_mean
from ..blur.colour import luma
from ..blur.noise import QUANTISATION
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..graph.edges import offsets
from ..graph.weighted import Graph, weighted_graph
from ..paper.inversion import Inversion
from ..paper.unrolled import run_stage
from .unet import RecurrentUNet

EDGES = offsets(8)  # with 4 neighbours, flat patches turn into blocks along the axes
EPS = 0.01
CG_STEPS = 3
NOISES = QUANTISATION / 2, 0.03  # the least and the most that it is told of
STAGE_PLANES, SHARED_PLANES = 7, 5
PHOTO_HUE = 0.03  # the share of the photo's light that colours a pixel which the start left black


class Restorer(nn.Module):
    """Maps an observation, its blur and a first deconvolution to a better one, all on the canvas.

    It solves for the luma, which holds nearly all the detail, and keeps the colours of the start.
    """

    def __init__(self, stages: int = 3) -> None:
        super().__init__()
        self.stages = nn.ModuleList(Stage(first=n == 0) for n in range(stages))

    def forward(
        self,
        seen: Observation,
        blur: Blur,
        start: Tensor,
        checkpointing: bool = False,
        depth: int | None = None,
    ) -> Tensor:
        """With a `depth`, it ends after so many stages."""
        seen = replace(seen, noise=seen.noise.clamp(*NOISES))
        response, problem = seen.response, Inversion(seen.grey(), framed=True)
        light = response.light(start)
        first = x = response.values(luma(light))
        shared = _shared_planes(problem.observation, blur, x, start)
        memory = None
        for stage in islice(self.stages, depth):
            x, memory = run_stage(checkpointing, stage, problem, blur, x, shared, memory)
        if response.linear or start.shape[1] == 1:
            return start + (x - first)
        hue = light + PHOTO_HUE * seen.light
        return response.values(hue * (response.light(x) / luma(hue)))


class Stage(nn.Module):
    def __init__(self, first: bool) -> None:
        super().__init__()
        self.network = RecurrentUNet(STAGE_PLANES + SHARED_PLANES, 32, 48, 2 + len(EDGES), first)
        self.log_strengths = nn.Parameter(torch.empty(3, 1, 1))
        for row, strength in zip(self.log_strengths.detach(), (15, 150, 1500), strict=True):
            row.fill_(math.log(strength))  # `torch.tensor` on the meta device fails in `torch.func`
        self.log_beta, self.log_sigma, self.log_mu = (
            nn.Parameter(torch.full((), math.log(value))) for value in (0.005, 0.2, 0.5)
        )

    def forward(
        self, problem: Inversion, blur: Blur, x: Tensor, shared: Tensor, memory: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        seen = problem.observation
        canvas, unit = seen.canvas, correction_unit(seen.noise)
        residual = seen.seen() * seen.coded_residual(blur(seen.response.light(x)))
        images = canvas.crop(seen.values), canvas.crop(x).clamp(0, 1), residual
        planes = residual_planes(*images, blur, canvas, seen.noise, self.log_strengths)
        outputs, memory = self.network(torch.cat([planes, shared], 1), memory)
        change, factors = seen.canvas.pad(outputs).split([1, 1 + len(EDGES)], 1)
        firmness, *stiffness = (4 * F.softsign(factors)).exp().split(1, 1)
        z = x + unit * change * x.clamp_min(1)
        scale = self.log_beta.exp() * unit
        graph = weighted_graph(z, self.log_sigma.exp(), EPS, EDGES, scale=scale)
        groups = zip(EDGES, graph.weights, stiffness, strict=True)
        graph = Graph(EDGES, [w * edges.ends(factor)[0] for edges, w, factor in groups])
        damping = self.log_mu.exp() * firmness
        return problem.step(z, blur, graph, 0.2, CG_STEPS, damping=damping).x, memory


def correction_unit(noise: Tensor) -> Tensor:
    """The size of a usual correction."""
    return 2 * noise + 0.02


def residual_planes(
    photo: Tensor,
    image: Tensor,
    residual: Tensor,
    blur: Blur,
    canvas: Canvas,
    noise: Tensor,
    log_strengths: Tensor,
) -> Tensor:
    """What a network sees of an image. Its residual is deconvolved at some strengths.

    That tells lost detail from noise and from the ringing of a wrong kernel. The network learns of
    the kernel in no other way.
    """
    unit, rough = correction_unit(noise), (blur.roughness() + 0.05) * (noise.square() + 0.003**2)
    inverses = blur.reverse * (blur.power + log_strengths.to(image).exp() * rough).reciprocal()
    planes = (
        (image - box_mean(F.pad(image, (2,) * 4, mode="replicate"), (5, 5))) / unit,
        2 * canvas.crop(blur.filter(residual, inverses)) / unit,
        ((noise / 0.01).log() / 2).expand_as(image),
        (image - photo) / (2 * unit),
        2 * image - 1,
    )
    return torch.cat(planes, 1)


def _shared_planes(seen: Observation, blur: Blur, x: Tensor, colours: Tensor) -> Tensor:
    """The light past white, the glare that a wrong kernel would misplace, the share of each pixel's
    blur that was clipped, the saturation, and whether the values are linear.
    """
    response, shown = seen.response, colours.clamp(0, 1)
    glare = response.values(blur.filter(response.light(x), blur.power).clamp_min(0))
    planes = (
        2 * x.clamp_min(1).log(),
        ((glare + 0.1) / (x.clamp_min(0) + 0.1)).log(),
        torch.zeros_like(x) if seen.clipped is None else 2 * blur.adjoint(seen.clipped),
        3 * (shown.amax(1, keepdim=True) - shown.amin(1, keepdim=True)),
        torch.ones_like(x) - response.curvature,
    )
    return seen.canvas.crop(torch.cat(planes, 1))
