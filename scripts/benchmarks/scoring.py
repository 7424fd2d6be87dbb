"""The figures of one case, and of a set."""

import math
import time
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import Any

import torch
from torch import Tensor

import torch_rgtv as rgtv
from torch_rgtv import metrics
from torch_rgtv.blur.colour import luma
from torch_rgtv.io import load_kernel, load_photo
from torch_rgtv.model.scorer import CLEAR_GAIN

from .alignment import register
from .cases import Case, kernel_file
from .steps import winners

SUCCESS = 5  # the most that an error ratio may be
HARM = -0.3  # dB
Row = dict[str, Any]


@torch.no_grad()
def score(folder: Path, case: Case, settings: rgtv.Settings, args: Namespace) -> Row:
    blurred, sharp = (load_photo(folder / case[name]).image for name in ("blurred", "sharp"))
    blurred, size = blurred.to(args.device), int(case.get("kernel_size", 0))

    def quality(image: Tensor) -> tuple[float, float]:
        if "kernel" in case:
            return _at_best_shift(image, sharp, size // 2)
        return at_best_homography(image, sharp, args.border)

    def blind(settings: rgtv.Settings) -> rgtv.Result:
        return rgtv.deblur(blurred, None if args.auto else size or None, args.method, settings)

    def known() -> Tensor:
        return rgtv.deconvolve(blurred, load_kernel(kernel_file(folder, case)), settings)

    started = time.perf_counter()
    result = None if args.known else blind(settings)
    image, confidence = (result.image, float(result.confidence)) if result else (known(), 1.0)
    row: Row = {"confidence": confidence, "seconds": time.perf_counter() - started}
    row["blurred_psnr"], (row["psnr"], row["ssim"]) = quality(blurred)[0], quality(image)
    if "kernel" in case:  # Eq. 28
        row["ratio"] = 10 ** ((quality(known())[0] - row["psnr"]) / 10)
    if args.steps and result:
        row["trace"], row["worth"] = result.trace, {}
        for step in winners(row["trace"]):
            without = blind(replace(settings, skipped=(step,))).image
            row["worth"][step] = row["psnr"] - quality(without)[0]
    return row


def _greys(image: Tensor, sharp: Tensor) -> list[Tensor]:
    height, width = map(min, image.shape[-2:], sharp.shape[-2:])
    return [luma(x.cpu().clamp(0, 1))[None, :, :height, :width] for x in (image, sharp)]


def _at_best_shift(image: Tensor, sharp: Tensor, reach: int) -> tuple[float, float]:
    pair = _greys(image, sharp)
    psnr, ssim = (f(*pair, max_shift=reach) for f in (metrics.aligned_psnr, metrics.aligned_ssim))
    return float(psnr), float(ssim)


def at_best_homography(image: Tensor, sharp: Tensor, border: int) -> tuple[float, float]:
    image, sharp = _greys(image, sharp)
    image, sharp = register(image, sharp, min(border, min(sharp.shape[-2:]) // 4))
    psnr = -10 * ((image - sharp).square().mean() + 1e-10).log10()
    return float(psnr), float(metrics.aligned_ssim(image, sharp, max_shift=0))


def rank_correlation(a: list[float], b: list[float]) -> float:
    """Spearman's, with ties at their mean rank. It is 0 if either list is constant."""
    values = torch.tensor([a, b], dtype=torch.float64)
    ranks = (values[:, :, None] - values[:, None]).sign().sum(2)
    return float(torch.cosine_similarity(ranks[0], ranks[1], dim=0))


def summarise(rows: list[Row]) -> Row:
    gains = [row["psnr"] - row["blurred_psnr"] for row in rows]
    summary = {
        "cases": len(rows),
        **{n: mean(row[n] for row in rows) for n in ("blurred_psnr", "psnr", "ssim", "seconds")},
        "gain": mean(gains),
        "improved": mean(gain >= CLEAR_GAIN for gain in gains),
        "harmed": sum(gain < HARM for gain in gains),
        "worst_gain": min(gains),
        "confidence_correlation": rank_correlation([row["confidence"] for row in rows], gains),
    }
    if ratios := [row["ratio"] for row in rows if "ratio" in row]:
        success = mean(ratio <= SUCCESS for ratio in ratios)
        summary |= {"mean_ratio": mean(ratios), "worst_ratio": max(ratios), "success": success}
        summary["known_psnr"] = mean(row["psnr"] + 10 * math.log10(row["ratio"]) for row in rows)
    return summary
