"""Simulated sets of blurred and sharp photos, from any folder of sharp ones."""

import zlib
from dataclasses import replace
from pathlib import Path

from training.photos import Photos

from torch_rgtv.blur.fft import size_of
from torch_rgtv.blur.kernels import reframe
from torch_rgtv.io import save_kernel, save_photo
from torch_rgtv.simulate.dice import Dice
from torch_rgtv.simulate.shots import Conditions, edited

DAY = Conditions(kernel_size=(10, 42), night=0, defocus=0)
KINDS = {
    "day": DAY,
    "night": replace(DAY, night=1),
    "defocus": replace(DAY, kernel_size=(15, 54), defocus=1, real_lens=0.5),
    "rotation": replace(DAY, varying=1),
    "phone": replace(DAY, phone=1, defocus=0.4, real_lens=1, varying=0.2),
    "smear": replace(DAY, smear=1),
    "tremor": replace(DAY, tremor=1),
    "resized": replace(DAY, resized=1),
    "drawn": replace(DAY, drawn=1),
    "layers": replace(DAY, layers=1, smear=0.5),
    "portrait": replace(DAY, portrait=1),
    "sharp": replace(DAY, sharp=1, phone=0.5, drawn=0.4, night=0.3),
}
PHONE = 2.5  # how much longer the side of a phone's photo is


def make_set(photos: Photos, kind: str, folder: Path, count: int, side: int, seed: int) -> None:
    """Write `blurred/`, `sharp/` and `kernels/`, with frames whose longer `side` is given.

    The scenes take turns. Each case follows from the kind, the seed and its number.
    """
    side, conditions = round(side * (PHONE if kind == "phone" else 1)), KINDS[kind]
    for part in ("blurred", "sharp", "kernels"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    dice = Dice.seeded(zlib.crc32(f"{kind} {seed}".encode()))
    order = dice.uniform(shape=[len(photos.paths)])[0].argsort().tolist()
    for number in range(count):
        scene = photos.image(order[number % len(order)])[None] / 255
        height, width = (round(n * side / max(size_of(scene))) for n in size_of(scene))
        margin = 2 * (side // 25)  # a real scene goes on past the frame
        dice = Dice.seeded(zlib.crc32(f"{kind} {seed} {number}".encode()))
        shot = conditions.shoot(edited(scene, (height + margin, width + margin)), dice)
        for part, image in (("blurred", shot.blurred), ("sharp", shot.sharp)):
            path = folder / part / f"{number:03}.png"
            save_photo(reframe(image, (height, width)), path, overwrite=True)
        suffix = ".npy" if shot.kernel.ndim == 4 else ".npz"
        for stale in (folder / "kernels").glob(f"{number:03}.np[yz]"):
            stale.unlink()
        save_kernel(shot.kernel, folder / "kernels" / f"{number:03}{suffix}")
