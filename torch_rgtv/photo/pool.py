"""The candidates of one search, and the one rule by which the best is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..blur.candidate import Candidate
from ..blur.fft import Size, size_of
from ..blur.kernels import extent, recentre, reframe, width
from ..model.blend import HARMFUL
from ..model.preview import preview_zoom
from ..model.scorer import CLEAR_GAIN
from ..model.sight import Sight
from ..paper.scales import Scales
from .blur_map import BlurMap
from .ladder import first_guesses
from .options import Options
from .response import likelier
from .score_map import ScoreMap, score_map
from .scores import Score, score_window
from .verdict import LIKELY

SEEN_SHARP = 2.0  # the log of the odds from which the observer alone decides
GLINT = 0.5  # and what is added to that if most of the photo looks blurred
PARSIMONY = 0.4  # the power of its width by which what a kernel gains past 1 dB is discounted
MISFIT = 1.17  # times the spectral cost of a rival, from which a kernel is out
CLIPPED = 0.02  # the share of pixels from which that cost misleads
PLAINLY_SHARP = 0.2  # the chance of a blur under which no more kernels are sought


@dataclass
class Pool:
    """A candidate becomes the best if it scores higher on the same pixels, at the same scale.

    Kernels meet on one window, and a field meets its rival on the whole frame.
    """

    scales: Scales
    options: Options
    lead: float
    """The dB by which the photo speaks for gamma-encoded values, or against them."""
    best: Candidate
    """At first, no blur."""
    sight: Sight
    score: Score | None = None
    """That of the best, from its last contest."""
    offered: list[Candidate] = field(default_factory=list)
    _windows: dict[tuple[Candidate, float], Score] = field(default_factory=dict)
    _maps: dict[tuple[Candidate, float], ScoreMap] = field(default_factory=dict)

    @cached_property
    def guesses(self) -> list[Candidate]:
        """The initialiser's, which several proposers start from."""
        return first_guesses(self.options.model, self.scales, likelier(self.lead))

    @cached_property
    def blur_map(self) -> BlurMap:
        photo = self.scales.pyramid.at(likelier(self.lead))
        return BlurMap.of(photo.values, self.options.model.mapper)

    @cached_property
    def _seen_sharp(self) -> bool:
        blurred = self.sight.least_spread > self.options.settings.sharp
        return bool(self.sight.sharp > SEEN_SHARP + GLINT * blurred)

    @property
    def in_doubt(self) -> bool:
        """Whether the best leaves room for a better one, and work is left to seek it."""
        trusted = self.score and self.score.confidence >= self.scales.settings.trust
        return self.score is None or (not trusted and self.has_budget)

    @property
    def has_budget(self) -> bool:
        return self.scales.trace.work < self.scales.settings.budget

    @property
    def is_sharp(self) -> bool:
        scored = self.score and self.score.blurred < PLAINLY_SHARP
        return bool(self._seen_sharp or scored) and not self.options.varying

    @property
    def is_refuted(self) -> bool:
        """A coarser scale may hide what a true kernel gains, but does not turn it into harm."""
        scores = (score for (each, _), score in self._windows.items() if each is self.best)
        return any(score.gain < -HARMFUL for score in scores)

    def offer(self, name: str, candidates: Sequence[Candidate]) -> None:
        if not candidates:
            self.scales.trace.record(name)
            return
        new = [trimmed(candidate, self.options.support) for candidate in dict.fromkeys(candidates)]
        rivals = [self.best, *new] if self.score else new
        whole = any(each.field for each in rivals)
        zoom = preview_zoom(rivals)
        scores = {c: self.map(c, zoom).score if whole else self.window(c, zoom) for c in rivals}
        if self.score and not whole and zoom < preview_zoom([self.best]):  # it may hide a gain
            rivals = [self.best, *(each for each in new if scores[each].gain > self.score.gain / 2)]
        if not whole and len(rivals) > 1:
            rivals = self._in_spectrum(rivals, zoom)
        gains = {each: scores[each].gain for each in rivals}
        merits = gains if whole else _merits(gains, zoom)
        insisted = [c for c in rivals if self.options.varying and c.field]
        self.best = max(
            [c for c in insisted if scores[c].blurred > LIKELY] or insisted or rivals,
            key=merits.__getitem__,
        )
        self.score, self.offered = scores[self.best], self.offered + new
        won = any(self.best is each for each in new)
        self.scales.trace.record(name, max(scores[each].gain for each in new), won)

    def _in_spectrum(self, rivals: list[Candidate], zoom: float) -> list[Candidate]:
        """The scorer is unsure on bars and long tails. The spectrum is not, unless light clips."""
        clipped = self.scales.pyramid.at(rivals[0].response).clipped
        if clipped is not None and clipped.mean() > CLIPPED:
            return rivals
        fit = self.scales.pyramid.spectrum(rivals[0].response, zoom)
        costs = [float(fit.cost(each.at(zoom).kernel)) for each in rivals]
        return [
            each for each, cost in zip(rivals, costs, strict=True) if cost <= MISFIT * min(costs)
        ]

    def map(self, candidate: Candidate, zoom: float | None = None) -> ScoreMap:
        key = candidate, zoom or preview_zoom([candidate])
        if key not in self._maps:
            shown = candidate.at(key[1])
            self._maps[key] = score_map(self.options.model, self.scales.pyramid, self.sight, shown)
        return self._maps[key]

    def window(self, candidate: Candidate, zoom: float) -> Score:
        if (key := (candidate, zoom)) not in self._windows:
            shown = candidate.at(zoom)
            self._windows[key] = score_window(
                self.options.model, self.scales.pyramid, self.sight, shown
            )
        return self._windows[key]


def _merits(gains: dict[Candidate, float], zoom: float) -> dict[Candidate, float]:
    """On a pattern, free taps can grow wide and add a contrast that fools the scorer.

    Fitted shapes have no such freedom, so they all count as half as wide as the narrowest rival.
    """
    widths = {each: float(width(each.at(zoom).kernel.detach())) for each in gains}
    merits = {}
    for each, gain in gains.items():
        freedom = min(widths.values()) / 2 if each.parametric else widths[each]
        lead = gain - CLEAR_GAIN
        merits[each] = min(lead, lead / (1 + freedom) ** PARSIMONY)
    return merits


def trimmed(candidate: Candidate, support: Size | None) -> Candidate:
    """As it would be applied: centred, and within the caller's support."""
    support = support if candidate.zoom == 1 else None
    if candidate.field:
        return candidate.within(support) if support else candidate
    h, w = size_of(candidate.kernel)
    kernel = recentre(candidate.kernel, support or (2 * h + 1, 2 * w + 1))
    return candidate._replace(kernel=reframe(kernel, extent(kernel)))
