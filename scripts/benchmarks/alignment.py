"""Bring a photo onto its sharp twin, when the camera may have turned between the two."""

from contextlib import suppress

import cv2
import numpy as np
import torch
from torch import Tensor

from torch_rgtv.blur.fft import shift_errors, size_of
from torch_rgtv.blur.kernels import reframe

ECC_LIMITS = cv2.TERM_CRITERIA_COUNT + cv2.TERM_CRITERIA_EPS, 20, 1e-5
BACKWARD_CUBIC = cv2.WARP_INVERSE_MAP + cv2.INTER_CUBIC


def register(image: Tensor, sharp: Tensor, border: int) -> tuple[Tensor, Tensor]:
    """Two grey `(1, 1, H, W)` photos less a border, the first at its best homography and exposure.

    The best whole shift starts the ECC method of Evangelidis and Psarakis, and stands if that fails
    or does worse.
    """
    height, width = (side - 2 * border for side in size_of(sharp))
    target = reframe(sharp.float(), (height, width))
    costs = shift_errors(image.double(), target.double())
    top, left = divmod(int(costs.argmin()), costs.shape[-1])
    views = [image[..., top : top + height, left : left + width].float()]
    source, homography = image[0, 0].float().numpy(), np.eye(3, dtype=np.float32)
    homography[:2, 2] = left, top
    with suppress(cv2.error):
        template = target[0, 0].numpy()
        cv2.findTransformECC(template, source, homography, cv2.MOTION_HOMOGRAPHY, ECC_LIMITS)
        warped = cv2.warpPerspective(
            source, homography, (width, height), None, BACKWARD_CUBIC, cv2.BORDER_REPLICATE
        )
        views.append(torch.from_numpy(warped)[None, None])
    exposed = (view * (target.mean() / view.mean().clamp_min(1e-6)) for view in views)
    return min(exposed, key=lambda view: float((view - target).square().mean())), target
