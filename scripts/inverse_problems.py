"""Compare `RGTVSolver` with its peers on other problems than deblurring, and print the tables.

    python scripts/inverse_problems.py
    python scripts/inverse_problems.py --photos photos/ --minutes 10

With a folder of sharp photos it also trains a network for the features, so long for each problem.
Scores are PSNR in dB, on pictures of scikit-image.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import deepinv
import skimage.data
import skimage.restoration
import torch
import torch.nn.functional as F
from benchmarks.tables import Row, print_table, timed
from torch import Tensor, nn
from training.optimiser import learning_rate
from training.photos import Photos

import torch_rgtv as rgtv
from torch_rgtv.blur.filling import filled
from torch_rgtv.blur.kernels import lags, reframe
from torch_rgtv.io.samples import to_tensor
from torch_rgtv.simulate.dice import Dice

SCENES, SIDE = ("astronaut", "chelsea", "coffee", "immunohistochemistry"), 192
PATCH, BATCH = 48, 4
TV_STEPS, LUCY_STEPS = 60, (5, 10, 20, 40, 80)


class Task(NamedTuple):
    physics: Callable[[tuple[int, ...]], Any]
    noise: float
    guess: Callable[[Tensor, Any], Tensor]
    """With no prior. TV starts from it."""
    tv_weights: tuple[float, ...]

    def measure(self, sharp: Tensor) -> tuple[Tensor, Any]:
        physics = self.physics(tuple(sharp.shape[1:]))
        physics.set_noise_model(deepinv.physics.GaussianNoise(self.noise))
        return physics(sharp), physics


def enlarged(y: Tensor, physics: Any) -> Tensor:
    """Bicubic. deepinv keeps the first pixel of each pair, so the samples lie on those."""
    height, width = (2 * n - 1 for n in y.shape[-2:])
    inner = F.interpolate(y, (height, width), mode="bicubic", align_corners=True)
    return F.pad(inner, (0, 1, 0, 1), mode="replicate")


TASKS = {
    "2x super-resolution": Task(
        partial(deepinv.physics.Downsampling, filter="gaussian", factor=2),
        0.01,
        enlarged,
        (3e-4, 6e-4, 1.2e-3, 2.4e-3),
    ),
    "50% inpainting": Task(
        partial(deepinv.physics.Inpainting, mask=0.5),
        0.01,
        lambda y, physics: filled(y, physics.mask[:, :1] > 0),
        (0.0015, 0.003, 0.006, 0.012),
    ),
    "denoising": Task(
        lambda _: deepinv.physics.Denoising(), 0.1, lambda y, _: y, (0.06, 0.08, 0.1, 0.13)
    ),
}


def psnr(x: Tensor, truth: Tensor) -> float:
    return float(-10 * (x.clamp(0, 1) - truth).square().flatten(1).mean(1).log10().mean())


def scored(work: Callable[[], Tensor], truth: Tensor) -> tuple[float, float]:
    with torch.no_grad():
        x, seconds = timed(work, "cpu")
    return psnr(x, truth), seconds / len(truth)


def cell(score: tuple[float, float]) -> str:
    return f"{score[0]:.2f} in {score[1]:.2g} s"


def total_variation(y: Tensor, physics: Any, start: Tensor, weight: float) -> Tensor:
    """By FISTA. For denoising, its few steps only let the inner solve converge."""
    step = 1 / float(physics.compute_norm(start[:1], verbose=False))
    optim, denoising = deepinv.optim, isinstance(physics, deepinv.physics.Denoising)
    solver = optim.optim_builder(
        "FISTA",
        TV_STEPS // (6 if denoising else 1),
        {"lambda": weight, "stepsize": step, "a": 3},
        optim.L2(),
        optim.TVPrior(n_it_max=10),
        custom_init=lambda *_: {"est": (start, start)},
    )
    return solver(y, physics)


def trained(task: Task, photos: Photos, minutes: float) -> rgtv.RGTVSolver:
    hidden = (layer for n in (3, 32, 32) for layer in (nn.Conv2d(n, 32, 3, 1, 1), nn.GELU()))
    network = nn.Sequential(*hidden, nn.Conv2d(32, 8, 3, 1, 1))
    solver = rgtv.RGTVSolver(3, features=network, neighbours=8, cg_steps=6)
    rates = (network, 3e-3), (solver.stages, 3e-2)
    optimiser = torch.optim.Adam({"params": part.parameters()} for part, _ in rates)
    began = perf_counter()
    for step in count():
        if (done := (perf_counter() - began) / (60 * minutes)) >= 1:
            break
        for group, (_, rate) in zip(optimiser.param_groups, rates, strict=True):
            group["lr"] = rate * learning_rate(int(1000 * done), 1000)
        sharp = photos.crops(PATCH, Dice.seeded(step, BATCH), 3)
        errors = (solver(*task.measure(sharp)) - sharp).square().mean((1, 2, 3))
        optimiser.zero_grad()
        (errors + 3e-4).log().mean().backward()
        nn.utils.clip_grad_norm_(solver.parameters(), 1)
        optimiser.step()
    return solver


def picture_row(name: str, photos: Photos | None, minutes: float) -> Row:
    """The solver is told the noise, and then left to estimate it."""
    torch.manual_seed(0)
    scenes = (to_tensor(getattr(skimage.data, scene)())[None] for scene in SCENES)
    sharp = torch.cat([reframe(scene, (SIDE, SIDE)) for scene in scenes])
    y, physics = (task := TASKS[name]).measure(sharp)
    guess, solver = task.guess(y, physics), rgtv.RGTVSolver()
    peers = (partial(total_variation, y, physics, guess, weight) for weight in task.tv_weights)
    row: Row = {
        "problem": name,
        "no prior": f"{psnr(guess, sharp):.2f}",
        "deepinv's TV": cell(max(scored(peer, sharp) for peer in peers)),
        "untrained": cell(scored(lambda: solver(y, physics), sharp)),
        "noise unknown": cell(scored(lambda: solver(y, physics.A, physics.A_adjoint), sharp)),
    }
    if photos:
        learned = trained(task, photos, minutes)
        row["learned features"] = cell(scored(lambda: learned(y, physics), sharp))
    return row


def depth_row() -> Row:
    """Of the Middlebury pair, on the pixels that have a disparity."""
    left, _, disparity = skimage.data.stereo_motorcycle()
    colour, depth = to_tensor(left)[None, ..., :740], torch.from_numpy(disparity)[None, None]
    known = (depth := depth[..., :740]).isfinite()
    depth = filled(depth.nan_to_num(0, 0, 0), known)
    depth, shrink = depth / depth.max(), partial(F.avg_pool2d, kernel_size=4)
    bicubic = F.interpolate(small := shrink(depth), None, 4, "bicubic")
    solve = partial(rgtv.RGTVSolver(), small, shrink, start=bicubic, features=colour)
    return {
        "problem": "depth enlarged 4 times, guided by colour",
        "peer": f"bicubic: {psnr(bicubic[known][None], depth[known][None]):.2f}",
        "untrained": cell(scored(lambda: solve()[known][None], depth[known][None])),
    }


def volume_row() -> Row:
    """Of foam-like cells, under a bell that is three times as long in depth, with 1% noise."""
    blobs = skimage.data.binary_blobs(64, 0.15, 3, 0.3, rng=0)
    shading = F.interpolate(torch.rand(1, 1, 6, 6, 6), (64, 64, 64), mode="trilinear")
    truth = 0.1 + torch.from_numpy(blobs) * (0.2 + 0.6 * shading)
    z, y, x = (lags(n, truth).square() / (2 * s**2) for n, s in ((15, 3), (7, 1), (7, 1)))
    psf = (-z[:, None, None] - y[:, None] - x).exp()
    transfer = torch.fft.rfftn(
        F.pad(psf / psf.sum(), (0, 57, 0, 57, 0, 49)).roll((-7, -3, -3), (0, 1, 2))
    )

    def blur(volume: Tensor) -> Tensor:
        return torch.fft.irfftn(torch.fft.rfftn(volume, dim=(2, 3, 4)) * transfer, dim=(2, 3, 4))

    seen, margins = blur(truth) + 0.01 * torch.randn_like(truth), (8,) * 6

    def lucy(steps: int) -> Tensor:  # it takes the outside for dark, so it is shown more
        wider = F.pad(seen, margins, mode="circular")[0, 0].numpy()
        found = skimage.restoration.richardson_lucy(wider, (psf / psf.sum()).numpy(), steps)
        return torch.from_numpy(found)[None, None, 8:-8, 8:-8, 8:-8]

    best = max(scored(partial(lucy, steps), truth) for steps in LUCY_STEPS)
    return {
        "problem": "a blurred volume, with its PSF",
        "peer": f"Richardson-Lucy: {cell(best)}",
        "untrained": cell(scored(lambda: rgtv.RGTVSolver()(seen, blur), truth)),
    }


def other_rows() -> Iterator[Row]:
    torch.manual_seed(0)
    yield depth_row()
    yield volume_row()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--photos", type=Path, help="a folder of sharp photos to train on")
    parser.add_argument("--minutes", type=float, default=10, help="of training, for each problem")
    args = parser.parse_args(argv)
    if not args.minutes > 0:
        parser.error(f"--minutes is {args.minutes}; expected a positive number")
    try:
        photos = args.photos and Photos.within(args.photos)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
    print_table("depth and volumes", other_rows())
    print_table("pictures", (picture_row(name, photos, args.minutes) for name in TASKS))


if __name__ == "__main__":
    main()
