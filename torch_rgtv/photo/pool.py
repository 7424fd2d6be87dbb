"""The candidates of one search, and the one rule by which the best is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..blur.candidate import Candidate
from ..blur.fft import Size, size_of
from ..blur.kernels import extent, recentre, reframe
from ..model.preview import preview_zoom
from ..model.sight import Sight
from ..paper.scales import Scales
from .blur_map import BlurMap
from .ladder import first_guesses
from .options import Options
from .response import likelier
from .score_map import ScoreMap, score_map
from .scores import Score, score_window
from .verdict import LIKELY, PLAINLY_SHARP

SEEN_SHARP = 2.0  # the log of the odds from which the observer alone decides
EXPLAINED = 0.9  # the share of a spectral cost under which a fit is far better
FAIR = 0.25  # the confidence from which such a fit wins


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
        return bool(self.sight.sharp > SEEN_SHARP)

    @cached_property
    def looks_sharp(self) -> bool:
        """To the observer, which sees the whole frame: in some part, or in most of its cells."""
        sight = self.sight
        return bool((sight.sharp > 0) | (sight.least_spread < self.scales.settings.sharp))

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
        forced = self.options.varying or self.options.presumed
        return bool(self._seen_sharp or scored) and not forced

    def offer(self, name: str, candidates: Sequence[Candidate]) -> None:
        if not candidates:
            self.scales.trace.record(name)
            return
        new = [trimmed(candidate, self.options.support) for candidate in dict.fromkeys(candidates)]
        rivals = [self.best, *new] if self.score else new
        whole = any(each.field for each in rivals)
        zoom = preview_zoom(rivals)
        scores = {c: self.map(c, zoom).score if whole else self.window(c, zoom) for c in rivals}
        insisted = [c for c in rivals if self.options.varying and c.field]
        blurry = [c for c in insisted if scores[c].blurred > LIKELY]
        vouched = [c for c in new if scores[c].confidence > FAIR and self._is_vouched_for(c, zoom)]
        self.best = max(blurry or insisted or vouched or rivals, key=lambda c: scores[c].safe_gain)
        self.score, self.offered = scores[self.best], self.offered + new
        won = any(self.best is each for each in new)
        self.scales.trace.record(name, max(scores[each].gain for each in new), won)

    def _is_vouched_for(self, new: Candidate, zoom: float) -> bool:
        """By the spectrum. Free taps can redraw bars so crisply that the scorer prefers them."""
        if not (new.parametric and self.score and self.in_doubt):
            return False
        fit = self.scales.pyramid.spectrum(new.response, zoom)
        _, own, rival = fit.costs(new.at(zoom).kernel, self.best.at(zoom).kernel)
        return bool(own < EXPLAINED * rival)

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


def trimmed(candidate: Candidate, support: Size | None) -> Candidate:
    """As it would be applied: centred, and within the caller's support."""
    support = support if candidate.zoom == 1 else None
    if candidate.field:
        return candidate.within(support) if support else candidate
    h, w = size_of(candidate.kernel)
    kernel = recentre(candidate.kernel, support or (2 * h + 1, 2 * w + 1))
    return candidate._replace(kernel=reframe(kernel, extent(kernel)))
