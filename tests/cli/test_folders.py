"""Which files a run reads and writes. A given kernel keeps these quick."""

import json
import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from PIL import Image, PngImagePlugin
from support import observe, photo, shake
from typer.testing import CliRunner

from torch_rgtv.cli import app
from torch_rgtv.io import load_photo, save_kernel, save_photo


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_kernel(shake(5), "k.npy")


def make(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        save_photo(observe(photo("astronaut", 32), shake(5)), name)


def invoke(line):
    return CliRunner().invoke(app, ["deblur", *line.split(), "--kernel", "k.npy"])


def files(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


def test_with_no_output_results_go_beside_their_inputs_and_are_not_inputs_later():
    make("in/a.JPG", "in/a.tif")
    Image.new("RGB", (32, 32)).save("in/b.gif")
    expected = sorted([*files("in"), "a.deblurred.JPG", "a.deblurred.tif", "b.deblurred.png"])
    assert invoke("in").exit_code == 0 and files("in") == expected
    again = invoke("in --skip-existing")
    assert "3 in all: 3 skipped" in again.output and files("in") == expected
    assert invoke("in/a.tif --format webp").exit_code == 0 and Path("in/a.deblurred.webp").exists()


def test_recursion_mirrors_subfolders_and_leaves_out_its_own_output():
    make("in/a.jpg", "in/x/y/a.jpg", "in/.hidden/b.jpg")
    for _ in range(2):
        assert invoke("in -o in/out --recursive --force").exit_code == 0
        assert files("in/out") == ["a.png", "x/y/a.png"]
    assert invoke("in -o flat").exit_code == 0 and files("flat") == ["a.png"]


def test_a_pair_with_one_stem_keeps_the_extras_of_both():
    make("in/a.png", "in/a.jpg")
    assert invoke("in --save-kernel").exit_code == 0
    assert {"a.deblurred.jpg.kernel.npy", "a.deblurred.png.kernel.npy"} < set(files("in"))


def test_a_pair_with_one_stem_keeps_both():
    make("in/IMG_1.HEIC", "in/IMG_1.JPG", "in/IMG_2.JPG")
    assert invoke("in -o out").exit_code == 0
    assert files("out") == ["IMG_1.HEIC.png", "IMG_1.JPG.png", "IMG_2.png"]


def test_one_name_in_two_folders_fails_alone():
    make("x/a.png", "y/a.png", "y/b.png")
    done = invoke("x y -o out --force")
    assert done.exit_code == 1 and "would both be written" in done.output
    assert files("out") == ["a.png", "b.png"] and "2 restored, 1 failed" in done.output


def test_a_run_into_its_own_folder_resumes():
    make("in/a.jpg", "in/a.tif", "in/b.jpg")
    assert invoke("in -o in").exit_code == 0
    make("in/c.jpg")
    done = invoke("in -o in --skip-existing")
    assert done.exit_code == 0 and "4 in all: 1 restored, 3 skipped" in done.output


def test_a_picture_that_cannot_be_read_is_named_and_other_files_are_not():
    make("in/a.png")
    for name in ("b.psd", "c.exr", "d.NEF", "notes.txt"):
        Path("in", name).write_bytes(b"8BPS and so on")
    done = invoke("in -o out")
    assert all(name in done.output for name in ("b.psd", "c.exr", "d.NEF", "1 restored, 3 failed"))
    assert done.exit_code == 1 and "notes.txt" not in done.output


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("line", ["in/a.png -o out/a.png", "in -o out"])
def test_an_input_is_known_under_another_name(line, link):
    make("in/a.png", "in/b.png")
    Path("out").mkdir()
    link(Path("in/a.png").resolve(), "out/a.png")
    done = invoke(line + " --force")
    assert "overwrite an input" in done.output and Path("out/a.png").samefile("in/a.png")


def test_a_pair_in_its_own_folder_loses_neither():
    make("in/a.jpg", "in/a.png")
    before = Path("in/a.png").read_bytes()
    assert "overwrite an input" in invoke("in -o in --force").output
    assert Path("in/a.png").read_bytes() == before


def test_a_file_that_declares_linear_light_is_solved_so_unless_told_otherwise():
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4, "big"))
    pixels = torch.randint(255, (32, 32), dtype=torch.uint8).numpy()
    Image.fromarray(pixels).save("a.png", pnginfo=chunks)
    for flag, expected in (("", False), ("--undo-srgb", True), ("--no-undo-srgb", False)):
        record = json.loads(invoke(f"a.png --json --force {flag}").stdout)
        assert record["undo_srgb"] is expected


@pytest.mark.parametrize("output", ["-o out", ""])
def test_with_no_format_an_output_holds_all_of_its_input(output):
    Path("in").mkdir()
    ramp = np.add.outer(np.arange(32), np.arange(32))[..., None]
    tifffile.imwrite("in/floats.tif", np.float32(37.3 * ramp[..., 0]))
    tifffile.imwrite("in/signed.tif", np.int16(ramp[..., 0] - 20))
    tifffile.imwrite("in/bands.tif", np.uint8(ramp * [1, 2]), planarconfig="contig")
    tifffile.imwrite("in/holes.tif", np.uint16(ramp[..., 0]), extratags=[(42113, 2, 0, "0")])
    Path("in/light.jxl").write_bytes(imagecodecs.jpegxl_encode(np.float32(ramp * [1, 2, 3])))
    Path("in/misnamed.jpg").write_bytes(imagecodecs.png_encode(np.uint16(ramp * [900, 500])))
    sources, done = sorted(Path("in").iterdir()), invoke(f"in {output} --strength 0 --json")
    assert done.exit_code == 0 and "cannot hold" not in done.output
    for source, line in zip(sources, done.stdout.splitlines(), strict=True):
        before, after = load_photo(source), load_photo(json.loads(line)["output"])
        assert (after.bits, after.white) == (before.bits, before.white)
        torch.testing.assert_close((after.image, after.mask), (before.image, before.mask))


@pytest.mark.skipif(os.name == "nt", reason="it has no modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444])
def test_nothing_that_is_written_is_more_open_than_its_input(mode):
    make("in/a.jpg", "in/b.jpg")
    Path("in").chmod(0o750)
    Path("in/a.jpg").chmod(mode)
    for _ in range(2):
        assert invoke("in -o out --save-kernel --report --force").exit_code == 0
        for path in Path("out").glob("a.*"):
            assert path.stat().st_mode & 0o677 & ~mode | 0o200 == 0o200 and os.access(path, os.W_OK)
            path.chmod(0o666)
    assert Path("out").stat().st_mode & 0o007 == 0
    assert Path("out/b.png").stat().st_mode == Path("in/b.jpg").stat().st_mode


def test_every_picture_is_done_or_named():
    make("in/a.png", "in/a.report.png", "in/lab.report.png", "in/.b.png", "in/c.deblurred.png")
    make("in/sub/d.png")
    done = invoke("in")
    assert "2 in all" in done.output and Path("in/lab.report.deblurred.png").exists()
    assert all(
        f"{n}: left out" in done.stderr
        for n in ("a.report.png", ".b.png", "c.deblurred.png", "sub")
    )


def test_a_jpeg_that_comes_back_unchanged_is_the_same_file():
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (32, 48, 3), "u1")).save(
        "a.jpg", exif=exif
    )
    assert invoke("a.jpg --strength 0").exit_code == 0
    assert Path("a.deblurred.jpg").read_bytes() == Path("a.jpg").read_bytes()


def test_a_kernel_in_its_corners_is_refused_before_any_work():
    make("in/a.png")
    np.savetxt("psf.txt", np.fft.ifftshift(np.pad(np.ones((3, 3)), 3)))
    done = CliRunner().invoke(app, ["deblur", "in", "--kernel", "psf.txt"])
    assert done.exit_code == 2 and "psf.txt: the kernel has its peak in its corners" in done.output
