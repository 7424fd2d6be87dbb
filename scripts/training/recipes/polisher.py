"""The learned iterations of the kernel's fit."""

import torch
from torch import Tensor

from torch_rgtv.blur.chance import chance, log_uniform, some, uniform
from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import rescale
from torch_rgtv.blur.response import LINEAR, SRGB
from torch_rgtv.restore.estimation.initialiser import SIDE, Initialiser, core_of
from torch_rgtv.restore.estimation.polisher import Polisher
from torch_rgtv.restore.estimation.supports import upsample
from torch_rgtv.restore.estimation.taps import clean
from torch_rgtv.restore.pyramid import Pyramid
from torch_rgtv.restore.weights import shipped

from ..errors import kernel_errors, misjudge
from ..examples import Example, seeded
from ..found import working_photo
from ..photos import turn
from ..recipe import Figures, Recipe

ZOOMS = 1, 1, 1, 0.7, 0.5
FLOOR = 0.02  # errors under this do not show


class PolisherRecipe(Recipe[Polisher]):
    def build(self) -> Polisher:
        return Polisher()

    def prepare(self) -> None:
        args = self.args
        how = {"side": args.patch, "support": args.kernel_size}
        self.training = self.examples(working_photo, args.examples, False, **how)
        self.held_out = self.examples(working_photo, args.validation_size, True, **how)

    def loss(self, seeds: range) -> Tensor:
        """Each iteration learns by itself, from what the last one left."""
        problems = self.training.draw(seeds, lambda photo: _posed(photo, some(ZOOMS)))
        errors = [self._errors(problem, problem["iterations"])[1:] for problem in problems]
        return torch.stack([(each + FLOOR).log().mean() for each in errors]).mean()

    def validate(self) -> Figures:
        """Geometric means."""
        errors = []
        for number, photo in enumerate(self.held_out):
            with seeded(number):
                errors.append(self._errors(_posed(photo, 1), 6))
        means = torch.stack(errors).log().mean(0).exp().T.tolist()
        named = zip(("added error", "misplaced mass"), means, strict=True)
        return {f"{name} after {n}": mean[n] for name, mean in named for n in (0, 3, 6)}

    def _errors(self, problem: Example, iterations: int) -> Tensor:
        """A row for the start and for each iteration."""
        photo, start, truth = (problem[n].to(self.args.device) for n in ("photo", "start", "truth"))
        response = SRGB if problem["curved"] else LINEAR
        seen = Pyramid(photo, [response]).window(response, problem["zoom"], photo.shape[-1])
        kernels = start, *self.model(seen, start, iterations, exact_gradient=False)
        return torch.stack([torch.stack(kernel_errors(kernel, truth)) for kernel in kernels])


def _posed(example: Example, zoom: float) -> Example:
    """At a random turn, with a `start` such as a coarser scale or another fit would hand over."""
    photo, truth = turn(example["blurred"].float(), example["kernel"])
    truth = truth if zoom == 1 else rescale(truth, zoom)
    growth = log_uniform(1.3, 2.5) if chance(0.7) else 1
    rough = misjudge(truth if growth == 1 else rescale(truth, 1 / growth))
    rough = clean(rough, log_uniform(0.03, 0.3), 0.05, uniform(0, 1))
    if chance(0.25) and (side := max(size_of(truth))) < 2.5 * SIDE:
        growth = max(side / SIDE, 1)
        values = Pyramid(photo, [LINEAR]).at(LINEAR, zoom / growth).values
        rough = core_of(shipped(Initialiser, values)(values))
    start = upsample(rough, growth, (photo.shape[-1] // 4 | 1,) * 2)
    posed = {"photo": photo, "start": start, "truth": truth, "zoom": zoom}
    return posed | {"curved": example["curved"], "iterations": some((2, 3, 3, 5))}
