"""The sharp image that explains an observation, under a graph prior.

The skeleton and the deconvolution both minimise `½ Σ w (k * light(x) - light seen)² + ½ xᵀ L x`,
and differ only in how they weigh the graph. The unknown `x` is in stored values, where a prior
matches what the eye sees, and it may go far past white.
"""

from functools import partial

import torch
from torch import Tensor
from torch.fft import irfft2

from ..blur.fft import apply_spectrum, gradient, gradient_adjoint, laplacian_spectrum, spectrum_of
from ..blur.operator import Blur
from ..blur.sensor import Observation
from ..graph.weighted import Graph, Scalar
from ..linalg.cg import Operator, Solution, approach

LEAST_SHARE = 0.1  # of its light that a pixel keeps in one step, so that light stays positive


class Inversion:
    """The problem for one observation on its canvas.

    Args:
        framed: whether the margin is unobserved. Otherwise its smooth filling counts as seen,
            which holds a solve of a few steps steadier.
        exact: whether the last CG step too is measured, and with it the residual.
    """

    def __init__(
        self, observation: Observation, *, framed: bool = False, exact: bool = False
    ) -> None:
        self.observation, values, canvas = observation, observation.values, observation.canvas
        self.spectrum, self.roughness = spectrum_of(values), laplacian_spectrum(values, canvas.size)
        self.plain, self.exact = observation.plain and not framed, exact
        self.weight = observation.weight()
        if framed:
            self.weight = self.weight * observation.seen()

    def wiener(self, blur: Blur, smoothing: Scalar) -> Tensor:
        """The solution on an unweighted graph, as if the values themselves had been blurred."""
        values, size = self.observation.values, self.observation.canvas.size
        roughness = blur.roughness() if blur.tiles else self.roughness
        inverse = blur.reverse * (blur.power + smoothing * roughness).reciprocal()
        if blur.tiles:  # a tile's opposite borders do not match, but those of its Laplacian do
            curvature = gradient_adjoint(*gradient(values))
            x = values + blur.filter(curvature, (inverse - 1) / roughness.clamp_min(1e-4))
        else:
            x = irfft2(self.spectrum * inverse, size)
        return x if self.observation.response.linear else torch.maximum(x, values / 2)

    def step(
        self,
        x: Tensor,
        blur: Blur,
        graph: Graph,
        diagonal: Scalar,
        steps: int,
        near: bool = False,
        damping: Tensor | None = None,
    ) -> Solution:
        """Linearise the response about `x`, and take CG `steps` on the normal equations.

        If `x` is `near` the solution of a linear problem, `KᵀK` stands for `KᵀWK`, at half of the
        transforms. It is the larger, so the step still descends, and to the same point.
        `damping` is the weight with which each pixel is held to where it was.
        """
        response = self.observation.response

        def solve(pull: Tensor, gram: Operator) -> Solution:
            if damping is None:
                return descend(x, pull, gram, diagonal, graph, steps, self.exact)
            held = _damped(gram, damping)
            return descend(x, pull, held, diagonal + damping, graph, steps, self.exact)

        if self.plain and not blur.tiles:
            return solve(*self._by_spectra(x, blur))
        if response.linear:
            pull, gram = self._by_pixels(x, blur)
            even = near and not blur.tiles and self.observation.precision is None
            return solve(pull, _even_gram(blur) if even else gram)
        light, slope = response.tangent(x)
        pull, gram = self._by_pixels(light, blur)
        step = solve(slope * pull, lambda v: slope * gram(slope * v))
        # The residual is quadratic in the light, so that is where the step is exact.
        moved = torch.addcmul(light, slope, step.x - x).maximum(LEAST_SHARE * light)
        return step._replace(x=response.values(moved))

    def _by_pixels(self, light: Tensor, blur: Blur) -> tuple[Tensor, Operator]:
        """`Kᵀ W (b - K x)` and `Kᵀ W K`."""
        observation, prediction, weight = self.observation, blur(light), self.weight
        if not observation.response.linear:  # the light lies between what is seen and predicted
            weight = weight * observation.response.sensitivity(prediction)
        residual = observation.residual(prediction)
        pull = blur.adjoint(weight * residual)
        if observation.clipped is not None:  # a bound that is met does not resist
            weight = weight * (1 - observation.clipped * (1 - residual.detach().relu().sign()))
        return pull, lambda v: blur.adjoint(weight * blur(v))

    def _by_spectra(self, x: Tensor, blur: Blur) -> tuple[Tensor, Operator]:
        """The same where `W` is the identity, with half of the transforms."""
        pull = self.spectrum * blur.reverse - blur.power * spectrum_of(x)
        return irfft2(pull, self.observation.canvas.size), _even_gram(blur)


def _damped(gram: Operator, damping: Tensor) -> Operator:
    return lambda v: torch.addcmul(gram(v), damping, v)


def _even_gram(blur: Blur) -> Operator:
    """`KᵀK`."""
    return partial(apply_spectrum, spectrum=blur.power.to(blur.transfer.dtype))


def descend(
    x: Tensor, pull: Tensor, gram: Operator, diagonal: Scalar, graph: Graph, steps: int, exact: bool
) -> Solution:
    """Move `x` toward the solution of `(G + L) x = c` by Jacobi-preconditioned CG.

    `pull` is `c - G x`, `gram` gives `G v` as a new tensor, and `diagonal` stands for `G` in the
    preconditioner. The residual is reported as a share of that of `x`.
    """
    inverse, rhs = (graph.degree(x) + diagonal).reciprocal(), pull - graph.laplacian(x)
    step = approach(lambda v: graph.laplacian(v, onto=gram(v)), rhs, inverse.mul, steps, exact)
    return step._replace(x=x + step.x)
