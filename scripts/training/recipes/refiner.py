"""The networks that clean a deconvolution: of linear data, and of a camera's photo."""

from pathlib import Path

from torch import Tensor

from torch_rgtv.restore.deconvolution.network import SHARED_INPUTS, CameraRefiner, Refiner
from torch_rgtv.restore.weights import shipped_state

from ..drafts import deconvolved_photo, patch_of, unpack
from ..errors import squared_error
from ..examples import Examples, collate
from ..files import SHIPPED
from ..recipe import Figures, Recipe
from .unrolled import OwnRecipe

SIDE = 3  # of a photo, in patches: a kernel cannot be found on less
PATCHES = 4  # of each held-out photo
LARGEST_KERNEL = 45


class _Refining(Recipe[Refiner]):
    def set_out(self, support: int, camera: bool, held_out: int) -> None:
        how = {"side": SIDE * self.args.patch, "support": support, "camera": camera}
        self.training = self.examples(deconvolved_photo, self.args.examples, False, **how)
        self.held_out = self.examples(deconvolved_photo, held_out, True, **how)

    def loss(self, seeds: range) -> Tensor:
        """A patch counts as far as its error shows beside that of its whole photo."""
        _, after, overall = self._errors(self.training, seeds)
        return 10 * (after + overall + 1e-4).log10().mean()

    def validate(self) -> Figures:
        before, after, _ = self._errors(self.held_out, range(PATCHES * self.held_out.count))
        return {"dB over the deconvolution": float(10 * (before / after).log10().mean())}

    def _errors(self, examples: Examples, seeds: range) -> tuple[Tensor, Tensor, Tensor]:
        patches = examples.draw(seeds, lambda example: patch_of(example, self.args.patch))
        sharp, draft = unpack(batch := collate(patches, self.args.device))
        start = draft.planes[:, 1:2]
        before, after = (squared_error(x, sharp) for x in (start, start + self.model(draft)))
        return before, after, batch["error"]


class RefinerRecipe(OwnRecipe[Refiner], _Refining):
    def build(self) -> Refiner:
        return Refiner(self.args.stages)

    def prepare(self) -> None:
        self.set_out(self.args.kernel_size, False, -(-self.args.validation_size // PATCHES))


class CameraRecipe(_Refining):
    def build(self) -> CameraRefiner:
        """One that does what the linear refiner does: a far better start than noise."""
        network, state = CameraRefiner(), shipped_state(Refiner)
        for name in list(state):
            if name.endswith("head.weight"):
                state[name] = state[name][:, :SHARED_INPUTS]
            state[name.replace("coarse.0.", "coarse.0.0.")] = state.pop(name)
        network.load_state_dict(state, strict=False)  # all but the deepest levels
        return network

    def parents(self) -> list[Path]:
        return super().parents() or [SHIPPED / "refiner.pt"]

    def prepare(self) -> None:
        support = min(LARGEST_KERNEL, self.args.patch // 2 | 1)
        self.set_out(support, True, self.args.validation_size)
