"""Restore one photo, from its file to its outputs."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from .. import api
from .._arguments import Region
from .._atomic import Access, write_atomically
from .._checks import check_choice, check_layout_of_taps, check_noise, check_positive
from .._compat import is_linear_layer
from ..io import Photo, load_kernel, load_photo, save_photo
from ..io.kernels import write_kernel
from ..io.reading import MAX_MEGAPIXELS
from ..io.samples import to_tensor
from ..io.tags import Tags
from ..io.writing import format_of, original_of
from ..model.deblurrer import Deblurrer
from ..photo.options import METHODS
from ..photo.tiling import Progress
from ..photo.verdict import strength_of
from ..plot import side_by_side
from ..result import Result
from ..settings import PRESETS
from ..weights import state_of
from .listing import Identity, identity
from .plan import FIELD_FILE, REPORT_FILE, Job, check_writable
from .request import Request
from .same_blur import sample_frames, stacked
from .workers import choose_device

Record = dict[str, Any]
ADVICE = {
    "gentle": "the blur is in doubt, so it was restored gently",
    "sharp": "no blur was found, so the pixels are unchanged",
    "unsolved": "it is blurred, but no kernel helped, so the pixels are unchanged; try --region on "
    "a part with clear edges, --kernel-size a little over the blur, or --preset best",
}


class Worker:
    """Does jobs as a request asks. To make one is to check the request's options."""

    def __init__(self, request: Request) -> None:
        check_choice(request.method, "--method", METHODS)
        check_choice(request.preset, "--preset", list(PRESETS))
        self.limit = MAX_MEGAPIXELS if request.max_megapixels is None else request.max_megapixels
        check_positive(self.limit, "--max-megapixels")
        check_positive(request.strength, "--strength", or_zero=True)
        check_noise(request.noise or 0, "--noise")
        if request.kernel and (request.kernel_size or request.region):
            raise ValueError("--kernel-size and --region guide an estimate; drop them or --kernel")
        if request.kernel and request.method != "motion":
            raise ValueError("--method guides an estimate; drop it or --kernel")
        if request.varying and request.preset == "paper":
            raise ValueError("--preset paper finds one kernel, and --varying a field; drop one")
        if request.weights and request.preset == "paper":
            raise ValueError("--preset paper uses no network; drop it or --weights")
        if request.kernel and request.varying is not None:
            raise ValueError("--varying and --no-varying guide an estimate; drop them or --kernel")
        if request.kernel and request.same_blur:
            raise ValueError("--same-blur asks for an estimate; drop it or --kernel")
        if request.varying and request.region:
            raise ValueError("--region gives one kernel, and --varying a field; drop one")
        self.request, self.device = request, choose_device(request.device)
        self.kernel = _load_kernel(request.kernel) if request.kernel else None
        self.model = _load_model(request.weights).to(self.device)
        self.by_channel = (
            self.kernel is not None and self.kernel.ndim == 4 and self.kernel.shape[1] > 1
        )
        if self.by_channel and request.save_kernel:
            raise ValueError("--save-kernel writes one kernel, and --kernel has several; drop it")
        self.region = _parse_region(request.region) if request.region else None
        if self.region and (request.kernel_size or 0) >= min(self.region[2:]):
            raise ValueError("--kernel-size must be smaller than both sides of --region")
        self._written: dict[Identity, Path] = {}

    @torch.no_grad()
    def share_blur(self, sources: list[Path]) -> None:
        """Estimate on some of these files, and from then on treat all as if told the result."""
        photos, request = sample_frames(sources, self._load), self.request
        (images, masks), first = stacked(photos), photos[0]
        how = self._options(first) | {"mask": masks, "strength": 0, "same_blur": True}
        found = self._deblur(images.to(self.device), first, how)
        strength = request.strength * strength_of(found.verdict[0], float(found.confidence[0]))
        self.request = replace(request, strength=strength, undo_srgb=bool(found.undo_srgb[0]))
        self.kernel = found.field[:1] if found.field.shape[1:3].numel() > 1 else found.kernel[:1]

    @torch.no_grad()
    def run(self, job: Job, progress: Progress) -> Record:
        started, wanted = time.perf_counter(), self._wanted(job)
        if all(path.name.endswith(FIELD_FILE) for path in wanted):
            return {"status": "skipped"}
        photo = self._load(job.source)
        # A grey picture gives the same result whether it was saved with one channel or three.
        grey = all(torch.equal(channel, photo.image[0]) for channel in photo.image[1:])
        blurred = (photo.image[:1] if grey and not self.by_channel else photo.image).to(self.device)
        how: dict[str, Any] = self._options(photo) | {"progress": progress}
        if self.kernel is None:
            result = self._deblur(blurred, photo, how)
        else:
            result = api.deconvolution(blurred, self.kernel, **how)

        varying = result.field.shape[:3].numel() > 1
        restored = replace(photo, image=result.image.expand_as(photo.image))
        copy = original_of(restored, format_of(job.output))  # which loses nothing
        notes = [*photo.notes * (not copy), *filter(None, [ADVICE.get(str(result.verdict))])]
        force, access = self.request.force, photo.tags.access
        for path in wanted:
            if path == job.output and copy:
                write_atomically(path, copy, force, access)
            elif path == job.output:
                notes += save_photo(restored, path, overwrite=force)
            elif path.name.endswith(REPORT_FILE):
                report = side_by_side(result._panels(skeleton=True), result.field)
                save_picture(report, path, force, access)
            elif not path.name.endswith(FIELD_FILE):
                write_kernel(result.kernel, path, force, access)
            elif varying or path.exists():  # an earlier field would belie the new kernel
                write_kernel(result.field, path, force, access)
            self._written[identity(path)] = job.source
        return {
            "status": "done",
            "verdict": result.verdict,
            "kernel_size": list(result.kernel.shape[-2:]),
            "varying": varying,
            "undo_srgb": bool(result.undo_srgb),
            "noise": round(float(result.noise), 5),
            "confidence": round(float(result.confidence), 3) if self.kernel is None else None,
            "seconds": round(time.perf_counter() - started, 3),
            "notes": notes,
        } | ({"trace": result.trace} if self.request.verbose else {})

    def _wanted(self, job: Job) -> list[Path]:
        """The outputs to write, once it is sure that they may be."""
        # Two names may turn out to be one file, as on a disk that ignores case.
        job = replace(job, rival=job.rival or self._written.get(identity(job.output)))
        resumed = self.request.skip_existing and identity(job.output) != identity(job.source)
        wanted = [path for path in job.outputs if not (resumed and path.is_file())]
        job.check(wanted)
        check_writable(wanted, self.request.force)
        return wanted

    def _load(self, source: Path) -> Photo:
        return load_photo(source, max_megapixels=self.limit)

    def _options(self, photo: Photo) -> dict[str, Any]:
        """Those that hold with a kernel and without."""
        request = self.request
        return {
            "preset": request.preset,
            "model": self.model,
            "mask": photo.mask,
            "noise": request.noise,
            "strength": request.strength,
            "undo_srgb": photo.undo_srgb if request.undo_srgb is None else request.undo_srgb,
        }

    def _deblur(self, blurred: Tensor, photo: Photo, how: dict[str, Any]) -> Result:
        request = self.request
        how = how | {"region": self.region, "varying": request.varying}
        how["focal_length"] = photo.focal_length
        return api.deblur(blurred, request.kernel_size, request.method, **how)


def save_picture(
    picture: Image.Image, path: Path, overwrite: bool, source: Access | None = None
) -> None:
    photo = Photo(to_tensor(np.asarray(picture)), tags=Tags(access=source))
    save_photo(photo, path, overwrite=overwrite)


def _load_model(path: Path | None) -> Deblurrer:
    state = state_of(path) if path else None
    if state and is_linear_layer(state):
        raise ValueError(f"{path}: it is of the linear layer; expected weights of the camera layer")
    return Deblurrer.trained(state)


def _load_kernel(path: Path) -> Tensor:
    kernel = load_kernel(path)
    try:
        check_layout_of_taps(kernel)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return kernel


def _parse_region(text: str) -> Region:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise ValueError(f"--region is {text!r}; expected four whole numbers, X,Y,W,H") from None
    if min(x, y) < 0 or min(width, height) < 1:
        raise ValueError(f"--region is {text!r}; expected X and Y from 0, and W and H from 1")
    return x, y, width, height
