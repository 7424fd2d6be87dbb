"""Train the network that cleans a camera photo for `preset="best"`.

    python scripts/train_camera.py photos/ -o runs/camera --muon

To ship the result, copy `camerarefiner.pt` from there to `torch_rgtv/weights/`.
"""

import argparse

import torch
from fitting import fit, parser_for, run, sources, started
from refiner_data import Drafts, joined, patch_of
from torch import Tensor
from training_data import some

from torch_rgtv.restore.deconvolution.network import SHARED_INPUTS, CameraRefiner, Refiner
from torch_rgtv.restore.weights import shipped_state

LARGEST_KERNEL = 45


def from_linear() -> CameraRefiner:
    """One that does what the linear refiner does: a far better start than noise."""
    network, state = CameraRefiner(), shipped_state(Refiner)
    for name in list(state):
        if name.endswith("head.weight"):
            state[name] = state[name][:, :SHARED_INPUTS]
        state[name.replace("coarse.0.", "coarse.0.0.")] = state.pop(name)
    network.load_state_dict(state, strict=False)  # all but the deepest levels
    return network


def error(image: Tensor, sharp: Tensor) -> Tensor:
    return (image.float() - sharp.float())[..., 4:-4, 4:-4].square().mean((1, 2, 3))


def train(args: argparse.Namespace) -> None:
    def drafts(name: str, count: int, validation: bool) -> Drafts:
        photos, size = sources(args.photos, validation), min(LARGEST_KERNEL, args.patch // 2 | 1)
        return Drafts(photos, args.patch, size, count, args.output / name, camera=True)

    training = drafts("training", args.examples, False)
    sharp, held_out = drafts("held-out", args.validation_size, True).batch(
        range(4 * args.validation_size)
    )
    torch.manual_seed(0)
    network = started(from_linear(), args)

    def loss() -> Tensor:
        """A patch counts as far as its error shows beside that of its whole photo."""
        indices = [some(range(args.examples)) for _ in range(args.batch)]
        with torch.random.fork_rng([]):
            cases = [training.solved(index) for index in indices]
        overall = torch.cat([error(c["planes"][:, 2:3], c["planes"][:, :1]) for c in cases])
        truth, draft = joined(patch_of(case, args.patch) for case in cases)
        with torch.autocast("cpu", enabled=args.bfloat16):
            refined = draft.planes[:, 1:2] + network(draft)
        return 10 * (error(refined, truth) + overall + 1e-4).log10().mean()

    @torch.no_grad()
    def report() -> str:
        start = held_out.planes[:, 1:2]
        ratios = error(start, sharp) / error(start + network(held_out), sharp)
        return f"gain {10 * ratios.log10().mean():.2f} dB"

    fit(network, loss, report, args)


def main(argv: list[str] | None = None) -> None:
    parser = parser_for(__doc__, steps=10_000, batch=6, rate=5e-4)
    add = parser.add_argument
    add("--patch", type=int, default=112, help="the side of an example, in pixels")
    add("--examples", type=int, default=1500, help="photos that are solved, and kept in the output")
    add("--validation-size", type=int, default=48, help="likewise, of the held-out scenes")
    run(train, parser, argv)


if __name__ == "__main__":
    main()
