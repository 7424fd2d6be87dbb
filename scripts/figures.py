"""Redraw the paper's Figs. 2 to 7 and rerun its Table II, on scikit-image's photos.

python scripts/figures.py -o runs/figures
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from statistics import mean

import skimage.data
import torch
import torch.nn.functional as F
from matplotlib.figure import Figure
from torch import Tensor

import torch_rgtv as rgtv
from torch_rgtv import analysis, functional
from torch_rgtv.blur.colour import luma
from torch_rgtv.blur.synthetic import gaussian_kernel
from torch_rgtv.io.samples import to_tensor
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.paper.skeleton import skeleton_of
from torch_rgtv.schedules import SKELETON

PHOTOS = ("astronaut", "camera", "coffee", "chelsea")
SIGNAL_SIGMA = 0.3


def photo(name: str) -> Tensor:
    samples = getattr(skimage.data, name)()
    return luma(to_tensor(samples.reshape(*samples.shape[:2], -1)))[None]


def gaussian(sigma: float, side: int) -> Tensor:
    return gaussian_kernel(sigma**2 * torch.eye(2)[None], (side, side))


def step_signal(blur: float = 0, noise: float = 0) -> Tensor:
    signal = torch.where(torch.arange(50) < 25, 0.1, 0.9).double()[None, None, None]
    if blur:
        signal = functional.blur(signal, gaussian(blur, 7).sum(-2, keepdim=True))
    jitter = torch.randn(50, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    return signal.flatten() + noise * jitter


def fiedler(spectrum: analysis.Spectrum) -> Tensor:
    """The lowest component that is not constant, signed to rise."""
    vector = spectrum.eigenvectors[:, 1]
    return vector * vector[-1].sign()


def histograms() -> Figure:
    sharp, kernel = photo("camera"), gaussian(2.5, 15)
    blurred = functional.blur(sharp, kernel)
    images = {
        "sharp": sharp,
        "blurred": blurred,
        "skeleton": rgtv.SkeletonSolver()(blurred, kernel),
    }
    figure = Figure((9, 5), layout="constrained")
    for (top, bottom), (name, image) in zip(figure.subplots(2, 3).T, images.items(), strict=True):
        patch = image[0, 0, 130:146, 90:106]
        top.imshow(patch, cmap="gray", vmin=0, vmax=1)
        top.set(title=name, xticks=[], yticks=[])
        bottom.stairs(analysis.edge_histogram(patch), torch.linspace(0, 1, 33), fill=True)
        bottom.set(xlabel="d", ylabel="share of edges", ylim=(0, 0.5))
    return figure


def curves() -> Figure:
    figure, d = Figure((9, 3.5), layout="constrained"), torch.linspace(1e-4, 0.5, 400)
    for index, (axes, title) in enumerate(
        zip(figure.subplots(1, 2), ("cost", "slope"), strict=True)
    ):
        for name, pair in analysis.prior_curves(d).items():
            axes.plot(d, pair[index], label=name)
        axes.set(xlabel="d", title=title)
    axes.legend()
    return figure


def skeletons() -> Figure:
    kernel = gaussian(1.5, 9)
    blurred = functional.blur(photo("camera"), kernel)[..., 70:230, 170:330]
    images = {"blurred": blurred}
    for prior, sigma in (("reweighted_laplacian", 0.1), ("rgtv", 0.1 * 2**0.5)):
        schedule = replace(SKELETON, prior=prior, sigma=sigma, reweightings=8, cg_steps=10)
        images[prior] = skeleton_of(blurred, kernel, schedule).x
    figure = Figure((9, 3.3), layout="constrained")
    for axes, (name, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
        axes.imshow(image[0, 0], cmap="gray", vmin=0, vmax=1)
        axes.set(title=name, xticks=[], yticks=[])
    return figure


def spectra() -> tuple[Figure, Figure]:
    signals = {"ideal": step_signal(), "noisy": step_signal(noise=0.02), "blurred": step_signal(1)}
    components, ratios = Figure((9, 5), layout="constrained"), Figure((9, 3), layout="constrained")
    columns = zip(*components.subplots(2, 3), ratios.subplots(1, 3), signals.items(), strict=True)
    for top, middle, bottom, (name, signal) in columns:
        top.plot(signal, ".-k")
        for label, eps in (("graph Laplacian", None), ("GTV", 0.01)):
            spectrum = analysis.spectrum(signal, SIGNAL_SIGMA, eps)
            middle.plot(fiedler(spectrum), label=label)
            bottom.semilogy(range(2, 51), spectrum.relative[1:], label=label)
        top.set(title=name)
        middle.set(title="second eigenvector")
        bottom.set(title=name, xlabel="k", ylabel="λk / λ2")
    middle.legend()
    bottom.legend()
    return components, ratios


def reweighting() -> Figure:
    figure, signal = Figure((9, 3), layout="constrained"), step_signal(1, 1e-4)
    left, middle, right = figure.subplots(1, 3)
    x = signal
    for iteration in range(4):
        spectrum = analysis.spectrum(x, SIGNAL_SIGMA)
        left.plot(x)
        middle.plot(fiedler(spectrum))
        right.semilogy(range(2, 51), spectrum.relative[1:], label=f"iteration {iteration}")
        basis = spectrum.eigenvectors
        x = basis @ (basis.T @ signal / (1 + 0.3 * spectrum.eigenvalues))  # Eq. 16
    left.set(title="signal", xlim=(15, 35))
    middle.set(title="second eigenvector", xlim=(15, 35))
    right.set(title="λk / λ2", xlabel="k")
    right.legend()
    return figure


def rescaled(sharp: Tensor) -> Tensor:
    small = F.interpolate(sharp, scale_factor=0.5, mode="bilinear", antialias=True)
    return F.interpolate(small, scale_factor=2, mode="bicubic").clamp(0, 1)


def table(names: list[str]) -> str:
    sharps = [p[..., : p.shape[-2] // 2 * 2, : p.shape[-1] // 2 * 2] for p in map(photo, names)]
    cases = {
        "Gaussian, σ 1.85": [functional.blur(sharp, gaussian(1.85, 7)) for sharp in sharps],
        "rescaled 2x": [rescaled(sharp) for sharp in sharps],
    }
    lines = ["| blur | method | PSNR (dB) | estimate (s) |", "|---|---|---|---|"]
    for case, inputs in cases.items():
        before = mean(map(float, map(aligned_psnr, inputs, sharps)))
        lines.append(f"| {case} | none | {before:.1f} | |")
        for method, preset in (
            (m, p) for p in ("paper", "default") for m in ("motion", "gaussian")
        ):
            started = time.perf_counter()
            kernels = [rgtv.estimate_kernel(image, 7, method, preset) for image in inputs]
            seconds = (time.perf_counter() - started) / len(inputs)
            after = mean(
                map(float, map(aligned_psnr, map(rgtv.deconvolve, inputs, kernels), sharps))
            )
            lines.append(f"| {case} | {method}, {preset} | {after:.1f} | {seconds:.2f} |")
    return "\n".join(lines)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder")
    parser.add_argument("--photos", nargs="+", choices=PHOTOS, default=PHOTOS, help="for Table II")
    args = parser.parse_args(argv)
    args.output.mkdir(parents=True, exist_ok=True)
    figures = histograms(), curves(), skeletons(), *spectra(), reweighting()
    for number, figure in enumerate(figures, 2):
        figure.savefig(args.output / f"fig{number}.png")
    text = table(args.photos)
    (args.output / "table2.md").write_text(text + "\n", "utf-8")
    print(text)


if __name__ == "__main__":
    main()
