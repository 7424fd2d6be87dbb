"""Restore one photo, from its file to its outputs."""

import time
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from .. import api
from ..blur.fft import size_of
from ..io import load_photo, save_kernel, save_photo
from ..io.atomic import write_atomically
from ..io.writing import format_of
from ..nn.solvers import SkeletonSolver
from ..plot import side_by_side
from ..restore.noise import estimate_noise
from ..restore.pyramid import View
from ..restore.tiling import Progress
from .plan import REPORT_FILE, Job, check_writable

REPORT_SIDE = 720


@dataclass(frozen=True, kw_only=True)
class Options:
    kernel_size: int | None
    method: str
    preset: str
    kernel: Tensor | None
    region: api.Region | None
    restoration: dict[str, Any]
    """The arguments that `deblur` and `deconvolve` share."""
    device: torch.device
    max_megapixels: float
    force: bool
    skip_existing: bool


@torch.no_grad()
def run(job: Job, options: Options, progress: Progress) -> dict[str, Any]:
    """Do a job, and give its record."""
    started = time.perf_counter()
    wanted = [path for path in job.outputs if not (options.skip_existing and path.is_file())]
    if not wanted:
        return {"status": "skipped"}
    check_writable(wanted, options.force)
    photo = load_photo(job.source, max_megapixels=options.max_megapixels)
    # A grey picture gives the same result whether it was saved with one channel or three.
    grey = all(torch.equal(channel, photo.image[0]) for channel in photo.image[1:])
    blurred = (photo.image[:1] if grey else photo.image).to(options.device)
    sharp, kernel, noise, confidence = _restore(blurred, options, progress)

    notes = list(photo.notes)
    if confidence is not None and kernel.max() == 1:
        notes.append("no uniform blur was found, so the pixels are unchanged")
    elif confidence is not None and confidence < api.LOW_CONFIDENCE:
        notes.append(f"confidence is low ({confidence:.2f}), so it was restored gently")
    for path in wanted:
        if path == job.output:
            restored = replace(photo, image=sharp.expand_as(photo.image))
            notes += save_photo(restored, path, overwrite=options.force)
        elif path == job.beside(REPORT_FILE):
            save_picture(_report(blurred, sharp, kernel), path, options.force)
        else:
            save_kernel(kernel, path, overwrite=options.force)
    return {
        "status": "done",
        "kernel_size": list(kernel.shape[-2:]),
        "noise": round(noise, 5),
        "confidence": None if confidence is None else round(confidence, 3),
        "seconds": round(time.perf_counter() - started, 3),
        "notes": notes,
    }


def save_picture(picture: Image.Image, path: Path, overwrite: bool) -> None:
    file, target = BytesIO(), format_of(path)
    picture.save(file, target.name, **target.options)
    write_atomically(path, file.getvalue(), overwrite)


def _restore(
    blurred: Tensor, options: Options, progress: Progress
) -> tuple[Tensor, Tensor, float, float | None]:
    """The image, its kernel, the noise level, and the confidence if the kernel was estimated."""
    shared: dict[str, Any] = options.restoration | {"preset": options.preset, "progress": progress}
    if options.kernel is None:
        result = api.deblur(
            blurred, options.kernel_size, options.method, region=options.region, **shared
        )
        return result.image, result.kernel, float(result.noise), float(result.confidence)
    noise = estimate_noise(blurred[None]) if shared["noise"] is None else shared["noise"]
    return api.deconvolve(blurred, options.kernel, **shared), options.kernel, float(noise), None


def _report(blurred: Tensor, sharp: Tensor, kernel: Tensor) -> Image.Image:
    """Of a large photo, the most detailed part at full size: a thumbnail would hide the blur."""
    part = View.of(blurred[None]).best_part(REPORT_SIDE, size_of(kernel))
    before, after = blurred[part], sharp[part]
    skeleton = SkeletonSolver()(before, kernel)
    return side_by_side({"before": before, "after": after, "skeleton": skeleton}, kernel)
