"""The estimate for a blur that the caller knows."""

import math

from torch import Tensor

from ..blur.candidate import Candidate
from ..blur.fft import size_of
from ..blur.field import Field
from ..blur.filling import filled
from ..blur.kernels import extent, peak
from ..blur.response import LINEAR, SRGB
from ..paper.scales import Scales
from .estimate import Estimate
from .observe import observe
from .options import Options
from .pool import Pool
from .response import lead_of, likelier
from .verdict import RESTORED, SHARP
from .working_scale import largest_reduction, reduction_for_kernels


def given(photo: Tensor, kernel: Tensor, options: Options) -> Estimate:
    """A caller's kernel or field is taken on trust. Only its response may be left to find."""
    photo = filled(photo, options.known)
    lead = lead_of(photo, options)
    field = Field.over(kernel, size_of(photo)) if kernel.ndim == 5 else None
    found = own = Candidate(field.middle if field else kernel, likelier(lead), field=field)
    if peak(kernel).min() == 1:
        return Estimate(found, SHARP, 1.0)
    reduction = reduction_for_kernels(found.kernels, largest_reduction(photo, options))
    found = found.at(1 / reduction)._replace(zoom=1.0)
    observed = observe(photo.detach(), options, lead, reduction)
    if math.isfinite(lead):
        tried = found.part(*observed.inside[1:]).within(extent(found.kernels))
        scales = Scales(observed.pyramid(), size_of(tried.kernel), options.settings)
        pool = Pool(scales, options, lead, tried, observed.sight())
        pool.offer("response", [tried._replace(response=response) for response in (LINEAR, SRGB)])
        found = found._replace(response=pool.best.response)
    blur = Estimate(found, RESTORED, 1.0, reduction=reduction, given=own)
    return blur._replace(overlays=observed.marks, grain=observed.options.grain)
