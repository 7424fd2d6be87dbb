"""Train the layer that `UnrolledDeblur.pretrained` loads, one part after the other.

    python scripts/train_unrolled.py photos/ -o runs/layer kernels
    python scripts/train_unrolled.py photos/ -o runs/layer images \\
        --start-from runs/layer/guideddeblur.pt
    python scripts/train_unrolled.py photos/ -o runs/layer finish \\
        --start-from runs/layer/guideddeblur.pt

The first guess of the kernel comes from the shipped network of train_guesser.py.
To ship the result, copy `guideddeblur.pt` from there to `torch_rgtv/weights/`.
"""

import argparse
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import torch
from fitting import fit, parser_for, run, sources, started
from refiner_data import joined, packed, patch_of, quality
from torch import Tensor
from training_data import Example, Examples, aligned, chance, psnr, some

from torch_rgtv.blur.kernels import likeness, reframe
from torch_rgtv.metrics import aligned_psnr
from torch_rgtv.nn.unrolled import GuidedDeblur, KernelStage
from torch_rgtv.restore.deconvolution.network import Draft, Refiner
from torch_rgtv.restore.estimation.guess import Guesser
from torch_rgtv.restore.estimation.pyramid import downsample
from torch_rgtv.restore.unet import UNet
from torch_rgtv.restore.weights import read_weights, shipped_state

SIZES = (9, 15, 15, 21, 27)  # of the kernels. A step takes one of them
FINISH_SIZES = (27, 21, 15, 15, 9, 27, 21)  # long kernels leave the finisher most to do
BLIND_SHARE = 0.25  # of the steps that train the image stages
PARTS = {
    "kernels": ("kernel_stages", "edges"),
    "images": ("image_stages", "features", "trust", "refiner"),
    "finish": ("finisher",),
}


@functools.cache
def sized(layer: GuidedDeblur, size: int, bfloat16: bool) -> GuidedDeblur:
    """The layer for another support, with the very same parameters."""
    twin = GuidedDeblur(size)
    twin.finisher = layer.finisher
    for ours, theirs in zip(twin.parameters(), layer.parameters(), strict=True):
        ours.requires_grad_(theirs.requires_grad)  # assigning keeps the flag of the receiver
    twin.load_state_dict(layer.state_dict(keep_vars=True), assign=True)
    for network in twin.modules():
        if isinstance(network, UNet):  # the solver around them keeps its precision
            network.forward = torch.autocast("cpu", enabled=bfloat16)(network.forward)  # type: ignore[method-assign]
    return twin


def kernel_loss(layer: GuidedDeblur, example: Example) -> Tensor:
    """Each stage is held to the true kernel at its own scale."""
    losses, stages = [], cast(Iterable[KernelStage], layer.kernel_stages)
    for stage, kernel in zip(stages, layer._kernels(example.blurred), strict=True):
        truth = reframe(downsample(example.kernel, stage.zoom), stage.support)
        losses.append(stage.zoom * (1.01 - likeness(truth, kernel)).log().mean())
    return torch.stack(losses).sum()


def image_loss(layer: GuidedDeblur, example: Example, blind: bool) -> Tensor:
    """A found kernel may be off centre, which is no fault. So the truth is moved to match."""
    restored = layer(example.blurred, None if blind else example.kernel)
    pairs = zip(example.sharp.split(1), restored.detach().split(1), strict=True)
    sharp = torch.cat([aligned(*pair, reach=3) for pair in pairs]) if blind else example.sharp
    return -psnr(restored, sharp)


def fresh_finisher(layer: GuidedDeblur) -> Refiner:
    """One that does nothing yet, with the refiner's features: a far better start than noise."""
    finisher, state = Refiner(), layer.refiner.state_dict()
    finisher.load_state_dict({name: p * ("tail" not in name) for name, p in state.items()})
    return finisher


@torch.no_grad()
def drafted(layer: GuidedDeblur, example: Example) -> dict[str, Tensor]:
    """What the finisher is shown. The stages before it are frozen, so this can be kept."""
    shown: list[Draft] = []
    with layer.finisher.register_forward_pre_hook(lambda _, inputs: shown.extend(inputs)):
        layer(example.blurred, reframe(example.kernel, (max(SIZES),) * 2))
    return packed(example.sharp, shown[0])


@torch.no_grad()
def report(layer: GuidedDeblur, example: Example) -> str:
    sharp, blurred, kernel = example
    before = aligned_psnr(blurred, sharp)
    known, blind = (aligned_psnr(layer(blurred, k), sharp) - before for k in (kernel, None))
    return (
        f"kernels correlate {likeness(kernel, layer.estimate_kernel(blurred)).mean():.3f}, "
        f"gain {known.mean():.2f} dB with the kernel and {blind.mean():.2f} dB without, "
        f"{(blind < -0.3).float().mean():.0%} harmed"
    )


def train(args: argparse.Namespace) -> None:
    def examples(size: int, patch: int, validation: bool = False) -> Examples:
        return Examples(sources(args.photos, validation), patch, size, misjudged=0)

    validation = examples(15, args.patch, validation=True).batch(range(args.validation_size))
    torch.manual_seed(0)
    layer = started(GuidedDeblur(15), args)
    layer.guesser.load_state_dict(shipped_state(Guesser))
    if args.refiner:
        layer.refiner.load_state_dict(read_weights(args.refiner))
    if args.part == "finish":
        layer.finisher = fresh_finisher(layer)
    for name, part in layer.named_children():
        part.requires_grad_(name in PARTS[args.part])

    @functools.cache
    def case(seed: int) -> dict[str, Tensor]:
        with torch.random.fork_rng([]):
            size, side = FINISH_SIZES[seed % len(FINISH_SIZES)], 5 * args.patch // 2
            return drafted(sized(layer, size, args.bfloat16), examples(size, side).example(seed))

    def step() -> Tensor:
        if args.part == "finish":
            cases = [case(some(range(args.examples))) for _ in range(args.batch)]
            patches = joined(patch_of(case, args.patch) for case in cases)
            return -quality(sized(layer, 15, args.bfloat16).finisher, *patches)
        size, first = some(SIZES), int(torch.randint(10**9, ()))
        twin, blind = sized(layer, size, args.bfloat16), chance(BLIND_SHARE)
        if args.part == "images" and not blind:  # few and large, or borders would rule the loss
            few = range(first, first + max(args.batch // 3, 1))
            return image_loss(twin, examples(size, 5 * args.patch // 4).batch(few), blind)
        example = examples(size, args.patch).batch(range(first, first + args.batch))
        if args.part == "images":
            return image_loss(twin, example, blind)
        return kernel_loss(twin, example)

    fit(layer, step, functools.partial(report, layer, validation), args)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=4000, batch=8, rate=2e-3)
    add = parser.add_argument
    add("part", choices=list(PARTS), help="which stages and networks learn")
    add("--refiner", type=Path, help="weights of a refiner to begin with")
    add("--patch", type=int, default=128, help="the side of an example, in pixels")
    add("--examples", type=int, default=1500, help="scenes that the finisher's patches come from")
    add("--validation-size", type=int, default=96, help="examples from the held-out photos")
    run(train, parser, argv)


if __name__ == "__main__":
    main()
