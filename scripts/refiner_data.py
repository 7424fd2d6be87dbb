"""Examples for the refiners: simulated photos, deconvolved with the kernels that a search finds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import torch
from shots import taken
from torch import Tensor
from training_data import aligned, chance, misjudge, psnr, random_crop, save, some

from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import recentre, reframe
from torch_rgtv.blur.noise import estimate_noise
from torch_rgtv.blur.operator import Blur
from torch_rgtv.blur.response import LINEAR, SRGB, Response
from torch_rgtv.blur.sensor import Observation
from torch_rgtv.blur.simulation import Shot, random_kernel, uniform
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.restore.deconvolution.channels import deconvolved
from torch_rgtv.restore.deconvolution.halos import without_halos
from torch_rgtv.restore.deconvolution.network import Draft
from torch_rgtv.restore.deconvolution.sharpen import CONVERGED
from torch_rgtv.restore.deconvolution.solver import prior_weight
from torch_rgtv.restore.estimation.pyramid import downsample
from torch_rgtv.restore.estimation.scales import Scales
from torch_rgtv.restore.judging.contests import CAMERA_SMOOTHINGS
from torch_rgtv.restore.readings import Candidate, Readings
from torch_rgtv.restore.settings import PRESETS, Settings

SIDE = 3  # of a photo, in patches: a kernel cannot be found on less


def packed(sharp: Tensor, draft: Draft) -> dict[str, Tensor]:
    planes = torch.cat([sharp, draft.planes, draft.context.expand(-1, -1, *size_of(sharp))], 1)
    return {"planes": planes.half(), "kernel": draft.kernel, "noise": draft.noise}


def patch_of(case: dict[str, Tensor], side: int) -> tuple[Tensor, ...]:
    """The sharp luma and the fields of the draft, at a random place and turn."""
    top, left = (int(uniform(0, n - side + 1)) for n in size_of(case["planes"]))
    planes = case["planes"][..., top : top + side, left : left + side].float()
    turns, mirrored = some(range(4)), chance(0.5)
    planes, kernel = (
        (x.mT if mirrored else x).rot90(turns, (-2, -1)) for x in (planes, case["kernel"])
    )
    return planes[:, :1], planes[:, 1:4], kernel, case["noise"], planes[:, 4:]


def joined(patches: Iterable[tuple[Tensor, ...]]) -> tuple[Tensor, Draft]:
    sharp, *parts = map(torch.cat, zip(*patches, strict=True))
    return sharp, Draft(*parts)


def quality(refiner: Callable[[Draft], Tensor], sharp: Tensor, draft: Draft) -> Tensor:
    return psnr(draft.planes[:, 1:2] + refiner(draft), sharp)


@dataclass
class Drafts:
    """Patches of `count` photos, each of which is solved once and kept in `folder`."""

    photos: list[Tensor]
    patch: int
    kernel_size: int
    count: int
    folder: Path
    camera: bool = False
    """Whether they are a camera's, or linear."""
    _solved: dict[int, dict[str, Tensor]] = field(default_factory=dict)

    def batch(self, seeds: range) -> tuple[Tensor, Draft]:
        """The sharp luma, and the drafts. Each follows from its seed alone."""
        return joined(map(self._example, seeds))

    def solved(self, index: int) -> dict[str, Tensor]:
        path = self.folder / f"{index}.pt"
        if index not in self._solved:
            if not path.exists():
                torch.default_generator.manual_seed(index)
                self.folder.mkdir(parents=True, exist_ok=True)
                with torch.inference_mode():
                    save(self._solve(), path)
            self._solved[index] = torch.load(path, weights_only=True)
        return self._solved[index]

    def _example(self, seed: int) -> tuple[Tensor, ...]:
        case = self.solved(seed % self.count)
        torch.default_generator.manual_seed(seed)
        return patch_of(case, self.patch)

    def _solve(self) -> dict[str, Tensor]:
        crops = [random_crop(some(self.photos), SIDE * self.patch, reduction=2.2) for _ in "ab"]
        scene, camera = max(crops, key=lambda crop: float(crop.diff().std())), self.camera
        scene = luma(scene) if chance(0.1 if camera else 0.7) else scene
        shot = taken(scene, self._kernel(), camera=camera, night=chance(0.4 if camera else 0.2))
        response = SRGB if camera else LINEAR
        kernel = misjudge(shot.kernel) if chance(0.3) else shot.kernel
        if chance(0.65):
            scales = Scales(
                Readings(shot.blurred, [response]), self._support, Settings(), lambda *_: None
            )
            found = scales.fine(Candidate(downsample(kernel, 0.45), response, 0.45)).kernel
            case = self._drafted(shot, recentre(found, self._support), response)
            before, after = (
                (case["planes"][:, 1:3] - case["planes"][:, :1]).float().square().mean((0, 2, 3))
            )
            if after < 0.8 * before:  # or else the judge would not have it
                return case
        return self._drafted(shot, reframe(kernel, self._support), response)

    def _drafted(self, shot: Shot, kernel: Tensor, response: Response) -> dict[str, Tensor]:
        settings, noise = PRESETS["best"], estimate_noise(shot.blurred)
        seen = Observation.of(shot.blurred, noise, response).with_margin(self._support)
        blur = Blur.of(kernel, seen.canvas)
        smoothing = 1 if response.linear else CONVERGED * some(CAMERA_SMOOTHINGS)
        weight = smoothing * prior_weight(noise, settings)
        x = deconvolved(seen, blur, Candidate(kernel, response), weight, settings.iterations)
        x = without_halos(seen, blur, x)
        draft = Draft.of(seen, blur, x)._replace(noise=estimate_noise(luma(shot.blurred)))
        sharp = aligned(luma(shot.sharp), draft.planes[:, 1:2])
        return packed(sharp.clamp(0, 1), draft)

    def _kernel(self) -> Tensor:
        largest, kind = self.kernel_size - 2, uniform(0, 1)
        if kind < 0.05:
            return gaussian_kernel(uniform(1, 7) * torch.eye(2)[None], self._support)
        size = uniform(min(9, largest), largest)
        return random_kernel(round(size / (2.2 if kind < 0.17 else 1)), defocus=kind < 0.17)

    @property
    def _support(self) -> tuple[int, int]:
        return self.kernel_size, self.kernel_size
