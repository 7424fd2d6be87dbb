"""Measure time and peak memory, and print Markdown tables. Run it with nothing else running.

    python scripts/benchmark.py                 # every section
    python scripts/benchmark.py peers --device cuda

On a CPU, each row that reports memory runs in a process of its own. The figure is that process's
peak resident size, which includes torch itself.
"""

import argparse
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from typing import Any

import numpy as np
import skimage.data
import skimage.restoration
import torch
import train
from benchmarks.tables import Row, print_table, timed
from torch import Tensor
from torch.overrides import TorchFunctionMode
from training.loop import KEPT_BATCHES, stepper
from training.optimiser import Optimiser
from training.recipes import RECIPES

import torch_rgtv as rgtv
from torch_rgtv import functional
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.blur.synthetic import defocus_kernel
from torch_rgtv.io.samples import to_tensor
from torch_rgtv.io.writing import save_photo
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.simulate.kernels import shake_kernel

NOISE, TIMED_STEPS = 0.01, 12
LUCY_ITERATIONS = 1, 2, 3, 4, 6, 9, 14, 20, 30, 50, 100


def shaken(height: int, width: int, size: int, device: str) -> tuple[Tensor, Tensor, Tensor]:
    """A sharp colour photo, its blurred frame and the kernel. A large frame repeats the photo."""
    generator = torch.Generator().manual_seed(0)
    photo, kernel = to_tensor(skimage.data.astronaut())[None], shake_kernel(size, generator)
    photo = torch.cat([photo, photo.flip(-1)], -1)
    photo = torch.cat([photo, photo.flip(-2)], -2)
    blurred = functional.convolve(photo, kernel)
    blurred = (blurred + NOISE * torch.randn(photo.shape, generator=generator)).clamp(0, 1)
    rows, columns = torch.arange(height)[:, None] % 1024, torch.arange(width) % 1024
    sharp = photo[..., :height, :width]
    return sharp.to(device), blurred[..., rows, columns].to(device), kernel.to(device)


def peak_megabytes(device: str) -> int:
    if device.startswith("cuda"):
        return torch.cuda.max_memory_allocated(device) // 10**6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit // 10**6


def isolated(row: Callable[..., Row], device: str, *arguments: object) -> Row:
    """With a peak of memory of its own. A spawned process would start with this one's, on Linux."""
    if device.startswith("cuda"):
        torch.cuda.reset_peak_memory_stats(device)
        return row(device, *arguments)
    context = get_context("forkserver")
    context.set_forkserver_preload([])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(row, device, *arguments).result()


def first_call(call: Callable[[], object], device: str) -> Row:
    """A GPU loads its kernels and plans its FFTs then, which takes longer than the work."""
    return {} if device == "cpu" else {"first call (s)": f"{timed(call, device)[1]:.1f}"}


def deblur_row(device: str, height: int, width: int, size: int, batch: int, threads: int) -> Row:
    torch.set_num_threads(threads)
    blurred = shaken(height, width, size, device)[1].expand(batch, -1, -1, -1)
    first = first_call(lambda: rgtv.deconvolve(blurred, rgtv.estimate_kernel(blurred)), device)
    kernel, estimating = timed(lambda: rgtv.estimate_kernel(blurred), device)
    _, deconvolving = timed(lambda: rgtv.deconvolve(blurred, kernel), device)
    return {
        "image": f"{width}x{height}",
        "blur": size,
        "batch": batch,
        "threads": threads,
        **first,
        "estimate (s)": f"{estimating:.2f}",
        "deconvolve (s)": f"{deconvolving:.2f}",
        "peak (MB)": peak_megabytes(device),
    }


def scaling(device: str) -> Iterator[Row]:
    threads = torch.get_num_threads()
    shapes = [(256, 256, 21, 1), (512, 512, 21, 1), (512, 512, 21, 4)]
    for shape in shapes + [(1024, 1024, size, 1) for size in (21, 51, 101)]:
        yield isolated(deblur_row, device, *shape, threads)
    yield isolated(deblur_row, device, 1024, 1024, 21, 1, 1)


def large_row(device: str, zoom: int) -> Row:
    """Of one shot by ever finer sensors."""
    small = shaken(768, 1024, 21, device)[1]
    blurred = torch.nn.functional.interpolate(small, None, zoom, "bicubic").clamp_(0, 1)
    call = partial(rgtv.deblur, blurred[0], undo_srgb=True)
    first, (result, seconds) = first_call(call, device), timed(call, device)
    return {
        "megapixels": round(blurred[0, 0].numel() / 1e6),
        "verdict": result.verdict,
        **first,
        "seconds": f"{seconds:.1f}",
        "peak (MB)": peak_megabytes(device),
    }


def large(device: str) -> Iterator[Row]:
    for zoom in 2, 4, 8:
        yield isolated(large_row, device, zoom)


def fft_share(device: str) -> Iterator[Row]:
    _, blurred, kernel = shaken(768, 1024, 21, device)
    steps = {
        "estimate_kernel": lambda: rgtv.estimate_kernel(blurred),
        "deconvolve": lambda: rgtv.deconvolve(blurred, kernel),
    }
    clock = "self_device_time_total" if device.startswith("cuda") else "self_cpu_time_total"
    for name, step in steps.items():
        with torch.profiler.profile() as profile:
            step()
        times = {event.key: getattr(event, clock) for event in profile.key_averages()}
        share = sum(t for key, t in times.items() if "fft" in key) / sum(times.values())
        yield {"step": name, "share of operator time in FFTs": f"{share:.0%}"}


class ReadBacks(TorchFunctionMode):
    """Counts the calls at which the host would wait for a GPU."""

    WAITS = "item", "tolist", "__bool__", "__int__", "__float__", "__index__", "equal", "nonzero"
    count = 0

    def __torch_function__(
        self, function: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if function.__name__ == "__getitem__":  # a mask sets the size of the result
            indices = args[1] if isinstance(args[1], tuple) else (args[1],)
            self.count += any(getattr(index, "dtype", None) == torch.bool for index in indices)
        self.count += function.__name__ in self.WAITS
        return function(*args, **kwargs or {})


def read_backs(device: str) -> Iterator[Row]:
    _, blurred, kernel = shaken(512, 512, 21, device)
    calls: dict[str, Callable[[], object]] = {
        "deblur": partial(rgtv.deblur, blurred),
        "estimate_kernel": partial(rgtv.estimate_kernel, blurred),
        "deconvolve": partial(rgtv.deconvolve, blurred, kernel),
        "UnrolledDeblur": partial(rgtv.UnrolledDeblur.pretrained(21).to(device), blurred),
    }
    for name, call in calls.items():
        with torch.no_grad(), ReadBacks() as counter:
            call()
        yield {"call": f"`{name}`", "read-backs": counter.count}


def prior(device: str) -> Iterator[Row]:
    x = torch.rand(16, 3, 256, 256, device=device, requires_grad=True)
    losses: dict[str, Callable[[Tensor], Tensor]] = {
        "total variation": lambda v: v.diff(dim=-2).abs().mean() + v.diff(dim=-1).abs().mean(),
        "`RGTV()`": rgtv.RGTV(),
    }
    for name, loss in losses.items():
        runs = [timed(lambda f=loss: f(x).backward(), device)[1] for _ in range(21)]  # type: ignore[misc]
        yield {"loss": name, "forward and backward (ms)": round(1000 * median(runs))}


def cg_row(device: str, iterations: int, implicit: bool) -> Row:
    y = torch.rand(1, 1, 512, 512, device=device, requires_grad=True)
    before = peak_megabytes(device)

    def solve_and_differentiate() -> None:
        functional.conjugate_gradient(
            lambda x: x + 100 * functional.laplacian(x, y.detach(), 1.0),
            y,
            iterations=iterations,
            tolerance=None,
            implicit=implicit,
        ).x.square().sum().backward()

    _, seconds = timed(solve_and_differentiate, device)
    return {
        "backward pass": "implicit" if implicit else "unrolled",
        "iterations": iterations,
        "seconds": f"{seconds:.2f}",
        "added peak (MB)": peak_megabytes(device) - before,
    }


def cg_memory(device: str) -> Iterator[Row]:
    for implicit in (False, True):
        for iterations in (10, 100):
            yield isolated(cg_row, device, iterations, implicit)


def layer_row(device: str, weights: str, batch: int) -> Row:
    blurred = shaken(512, 512, 15, device)[1].unfold(2, 128, 128).unfold(3, 128, 128)
    patches = blurred.permute(0, 2, 3, 1, 4, 5).reshape(16, 3, 128, 128)[:batch].requires_grad_()
    layer, before = (
        rgtv.UnrolledDeblur.pretrained(15, weights=weights).to(device),
        peak_megabytes(device),
    )

    def rate(call: Callable[[], Any]) -> str:
        return f"{batch / median(timed(call, device)[1] for _ in range(3)):.1f}"

    return {
        "weights": weights,
        "batch": batch,
        "forward": rate(torch.no_grad()(lambda: layer(patches))),
        "forward and backward": rate(lambda: layer(patches).square().sum().backward()),
        "added peak (MB)": peak_megabytes(device) - before,
    }


def layer(device: str) -> Iterator[Row]:
    """Patches a second."""
    for weights in ("camera", "linear"):
        for batch in (1, 4, 16):
            yield isolated(layer_row, device, weights, batch)


def deployment(device: str) -> Iterator[Row]:
    """Of the camera layer, for one patch. To compile it takes many minutes."""
    patch, model = shaken(128, 128, 15, device)[1], rgtv.UnrolledDeblur.pretrained(15).to(device)
    with torch.no_grad():
        seconds = timed(lambda: torch.export.export(model, (patch,)), device)[1]
        yield {"call": "`torch.export`", "seconds": f"{seconds:.0f}"}
        compiled = torch.compile(model, fullgraph=True)
        calls = {"first compiled": (compiled, 1), "compiled": (compiled, 9), "eager": (model, 9)}
        for name, (call, count) in calls.items():
            seconds = median(timed(partial(call, patch), device)[1] for _ in range(count))
            yield {"call": name, "seconds": f"{seconds:.3g}"}


def peer_methods(blurred: Tensor, kernel: Tensor) -> dict[str, list[Callable[[], Any]]]:
    """Each peer comes at several settings, and is credited with its best."""
    import deepinv

    image, psf = blurred[0, 0].cpu().numpy(), kernel[0, 0].cpu().numpy()
    physics = deepinv.physics.BlurFFT(tuple(blurred.shape[1:]), kernel, device=blurred.device)

    def deepinv_cg(ridge: float) -> Tensor:
        return deepinv.optim.utils.conjugate_gradient(
            lambda x: physics.A_adjoint(physics.A(x)) + ridge * x, physics.A_adjoint(blurred), 50
        )

    def deepinv_tv(weight: float) -> Tensor:
        parameters = {"stepsize": 10.0, "lambda": weight}
        prior, fidelity = deepinv.optim.TVPrior(n_it_max=20), deepinv.optim.L2()
        model = deepinv.optim.optim_builder("ADMM", 20, parameters, fidelity, prior)
        return model(blurred, physics)

    restoration = skimage.restoration
    sweeps: dict[str, tuple[Callable[[Any], Any], tuple[Any, ...]]] = {
        "`deconvolve`": (lambda p: rgtv.deconvolve(blurred, kernel, p), ("default",) * 2),
        "`deconvolve`, best": (lambda p: rgtv.deconvolve(blurred, kernel, p), ("best",) * 2),
        "`deblur`, no kernel given": (lambda p: rgtv.deblur(blurred, preset=p).image, ("default",)),
        "scikit-image Wiener": (lambda b: restoration.wiener(image, psf, b), (0.003, 0.01, 0.03)),
        "scikit-image Richardson-Lucy": (
            lambda n: restoration.richardson_lucy(image, psf, n),
            (10, 30, 60),
        ),
        "deepinv CG": (deepinv_cg, (0.003, 0.01, 0.03)),
        "deepinv TV": (deepinv_tv, (0.001, 0.002, 0.004)),
    }
    return {name: [partial(f, value) for value in values] for name, (f, values) in sweeps.items()}


def peers(device: str) -> Iterator[Row]:
    sharp, blurred, kernel = shaken(512, 512, 21, device)
    sharp, blurred = luma(sharp), luma(blurred)
    for name, runs in peer_methods(blurred, kernel).items():
        results = []
        for run in runs:
            image, seconds = timed(run, device)
            image = torch.as_tensor(image).to(sharp).clamp(0, 1).view_as(sharp)
            results.append((float(aligned_psnr(image, sharp, border=30)), -seconds))
        psnr, seconds = max(results)
        yield {"method": name, "PSNR (dB)": f"{psnr:.1f}", "seconds": f"{-seconds:.3f}"}


def photons(device: str) -> Iterator[Row]:
    """The dB by which `deconvolve` leads Richardson-Lucy at its best number of iterations."""
    kernel, inner = defocus_kernel(3.5, 9), (..., slice(16, -16), slice(16, -16))
    for name in (
        "camera",
        "cell",
        "shepp_logan_phantom",
        "hubble_deep_field",
        "immunohistochemistry",
    ):
        scene = luma(torch.tensor(np.atleast_3d(getattr(skimage.data, name)())).movedim(2, 0) * 1.0)
        scene, row = (
            reframe(scene[None].float() / scene.max(), (320, 320)),
            dict[str, object](scene=name),
        )
        for peak in 30, 100, 1000:
            rates = peak * functional.blur(scene, kernel).clamp_min(0)
            counts = torch.poisson(rates, torch.Generator().manual_seed(0))
            # Its borders are mirrored, or else they would ring.
            arrays = np.pad(counts[0, 0].numpy(), 16, "reflect"), kernel[0, 0].numpy()
            runs = (skimage.restoration.richardson_lucy(*arrays, n, False) for n in LUCY_ITERATIONS)
            ours = rgtv.deconvolve(counts.to(device), kernel.to(device), undo_srgb=False).cpu()
            images = ours, *(torch.from_numpy(x)[inner] for x in runs)
            own, *others = ((x - peak * scene)[inner].square().mean() for x in images)
            row[f"{peak} photons"] = f"{10 * (min(others) / own).log10():+.1f}"
        yield row


def training_row(device: str, name: str, folder: str) -> Row:
    """A step with a new batch simulates it too. The others show what reuse can save."""
    args = train.parse([name, folder, "-o", folder, "--device", device])
    recipe = RECIPES[name](args)
    step = stepper(recipe, Optimiser(recipe.learner, args.muon, recipe.decay))
    step(KEPT_BATCHES - 1)
    new, again = (
        sum(timed(partial(step, first + n), device)[1] for n in range(TIMED_STEPS)) / TIMED_STEPS
        for first in (0, KEPT_BATCHES)
    )
    return {
        "recipe": name,
        "batch": args.batch,
        "with new examples": f"{args.batch / new:.1f}",
        "at the default reuse": f"{args.batch * args.reuse / (new + again * (args.reuse - 1)):.1f}",
    }


def training(device: str) -> Iterator[Row]:
    """Examples a second."""
    with tempfile.TemporaryDirectory() as folder:
        for name in "astronaut", "chelsea", "coffee", "rocket":
            save_photo(to_tensor(getattr(skimage.data, name)()), f"{folder}/{name}.png")
        for name in (name for name in RECIPES if name not in ("unrolled", "blind")):
            yield training_row(device, name, folder)


EVERY_SECTION = (
    scaling,
    large,
    fft_share,
    read_backs,
    prior,
    cg_memory,
    layer,
    training,
    peers,
    photons,
    deployment,
)
SECTIONS = {section.__name__: section for section in EVERY_SECTION}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--device", default="cpu")
    args = parser.parse_args(argv)
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    for name in args.sections or SECTIONS:
        print_table(name, SECTIONS[name](args.device))


if __name__ == "__main__":
    main()
