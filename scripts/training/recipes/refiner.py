"""The network that cleans a deconvolution of linear data, from which the linear layer's begins."""

from torch import Tensor

from torch_rgtv.restore.deconvolution.network import Refiner

from ..drafts import deconvolved_photo, patch_of, unpack
from ..errors import squared_error
from ..examples import Examples, collate
from ..recipe import Figures
from .unrolled import OwnRecipe

SIDE = 3  # of a photo, in patches: a kernel cannot be found on less
PATCHES = 4  # of each held-out photo


class RefinerRecipe(OwnRecipe[Refiner]):
    def build(self) -> Refiner:
        return Refiner(self.args.stages)

    def prepare(self) -> None:
        how = {"side": SIDE * self.args.patch, "support": self.args.kernel_size}
        held_out = -(-self.args.validation_size // PATCHES)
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
