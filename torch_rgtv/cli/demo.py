"""`torch-rgtv demo`."""

from itertools import count
from pathlib import Path

import numpy as np

from .. import api
from .._extras import require
from ..io.samples import to_tensor
from ..io.writing import format_of
from ..metrics import aligned_psnr
from ..plot import side_by_side
from ..simulate.dice import Dice
from ..simulate.shots import Conditions
from . import signals
from .console import fatal_errors, progress_bar, say
from .job import save_picture
from .plan import check_writable


@signals.cleaning_up_first()
def run_demo(output: Path | None, force: bool) -> None:
    with fatal_errors():
        names = (Path(f"demo-{n}.png" if n > 1 else "demo.png") for n in count(1))
        output = output or next(name for name in names if force or not name.exists())
        format_of(output)
        check_writable([output], force)
        scene = to_tensor(np.asarray(require("skimage.data", "demo").rocket()))[None]
        night = Conditions(kernel_size=(31, 31), night=1, defocus=0)
        blurred, sharp, _ = night.shoot(scene, Dice.seeded(2))
        with progress_bar() as bar:
            task = bar.add_task("deblurring", total=1)
            result = api.deblur(blurred, progress=lambda done: bar.update(task, completed=done))
        before, after = (float(aligned_psnr(x, sharp)) for x in (blurred, result.image))
        panels = {f"before, {before:.1f} dB": blurred, f"after, {after:.1f} dB": result.image}
        save_picture(side_by_side(panels, result.kernel), output, force)
    say(f"PSNR {before:.1f} dB -> {after:.1f} dB, a gain of {after - before:.1f} dB. See {output}")
