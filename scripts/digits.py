"""Does the layer help a model? Learn to read shaken digits with it and without it.

    python scripts/digits.py

A convolution comes before the layer, so it can learn only through it. The layer is frozen. Of the
two models without it, one has the same head, and one is widened to as many parameters in all.
"""

import argparse
import functools
from itertools import pairwise
from statistics import mean

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont
from torch import Tensor, nn
from training.optimiser import learning_rate

import torch_rgtv as rgtv
from torch_rgtv.blur.chance import some, uniform
from torch_rgtv.blur.operator import blur
from torch_rgtv.transforms import RandomCameraShake

SIDE, BLUR, NOISE = 48, 15, 0.01
WIDTH = 16  # of the head


@functools.cache
def glyph(digit: int, size: int) -> Tensor:
    """A digit that fills its cell in a grid of three by three."""
    cell = Image.new("L", (SIDE // 3, SIDE // 3))
    font = ImageFont.load_default(size)
    ImageDraw.Draw(cell).text((SIDE / 6, SIDE / 6), str(digit), 255, font, anchor="mm")
    return torch.from_numpy(np.array(cell)) / 255


def example() -> tuple[Tensor, Tensor]:
    """A shaken colour picture of nine digits, and the one in the middle."""
    digits = torch.randint(10, (3, 3))
    rows = [torch.cat([glyph(d, some(range(13, 20))) for d in row], 1) for row in digits.tolist()]
    ink = torch.cat(rows).roll((round(uniform(-2, 2)), round(uniform(-2, 2))), (0, 1))
    picture = torch.lerp(0.6 + 0.3 * torch.rand(3, 1, 1), 0.1 + 0.3 * torch.rand(3, 1, 1), ink)
    shaken = blur(picture[None], RandomCameraShake(BLUR).sample_kernel())
    return shaken + NOISE * torch.randn_like(shaken), digits[1, 1:2]


def batch(size: int) -> tuple[Tensor, ...]:
    return tuple(map(torch.cat, zip(*(example() for _ in range(size)), strict=True)))


def reader(layer: nn.Module, width: int) -> nn.Module:
    grey = nn.Conv2d(3, 1, 1, bias=False)
    nn.init.uniform_(grey.weight, 0.1, 0.5)
    widths, head = (1, width, 2 * width, 4 * width), []
    for inputs, outputs in pairwise(widths):
        head += [nn.Conv2d(inputs, outputs, 3, 2, 1), nn.BatchNorm2d(outputs), nn.ReLU()]
    answer = nn.Linear(widths[-1] * (SIDE // 8) ** 2, 10)
    return nn.Sequential(grey, layer, *head, nn.Flatten(), answer)


def parameters(model: nn.Module) -> int:
    """With the buffers, since those hold the layer's fixed networks."""
    return sum(tensor.numel() for tensor in (*model.parameters(), *model.buffers()))


def accuracy(layer: nn.Module, width: int, seed: int, args: argparse.Namespace) -> float:
    """Of a model that is trained afresh. All models of a seed meet the same pictures."""
    torch.manual_seed(seed)
    model = reader(layer, width)
    optimiser = torch.optim.Adam(model.parameters())
    torch.manual_seed(seed)
    for step in range(args.steps):
        optimiser.param_groups[0]["lr"] = args.rate * learning_rate(step, args.steps)
        pictures, digits = batch(args.batch)
        optimiser.zero_grad()
        F.cross_entropy(model(pictures), digits).backward()
        optimiser.step()
    torch.manual_seed(-1)
    pictures, digits = batch(args.test_size)
    with torch.no_grad():
        answers = torch.cat([model.eval()(part).argmax(1) for part in pictures.split(64)])
    return float((answers == digits).float().mean())


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=500)
    parser.add_argument("--batch", type=int, default=32)
    parser.add_argument("--rate", type=float, default=2e-3, help="Adam's peak learning rate")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--test-size", type=int, default=1000)
    args = parser.parse_args(argv)
    if not min(vars(args).values()) > 0:
        parser.error("expected a positive number for every option")
    layer, nothing = rgtv.UnrolledDeblur.pretrained(BLUR).requires_grad_(False), nn.Identity()
    total = parameters(reader(layer, WIDTH))
    wide = next(w for w in range(WIDTH, 1000) if parameters(reader(nothing, w)) >= total)
    models = {"the layer": (layer, WIDTH), "none": (nothing, WIDTH), "none, wider": (nothing, wide)}
    print("| deblurring | parameters | accuracy | for each seed |\n|---|---|---|---|")
    for name, model in models.items():
        scores = [accuracy(*model, seed, args) for seed in range(args.seeds)]
        each = ", ".join(f"{score:.1%}" for score in scores)
        print(
            f"| {name} | {parameters(reader(*model)):,} | {mean(scores):.1%} | {each} |", flush=True
        )


if __name__ == "__main__":
    main()
