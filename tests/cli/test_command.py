"""The installed command. Errors that need no process of their own run in this one."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import torch
from support import gain, installed, observe, photo, psnr, run, shake, torchrun
from typer.testing import CliRunner

import torch_rgtv
from torch_rgtv.cli import app
from torch_rgtv.io import load_kernel, load_photo, save_photo

SHARP = photo("astronaut", 128)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name in ("a.png", "[red] é.TIF"):
        save_photo(observe(SHARP, shake(9)), tmp_path / "in" / name)
    return tmp_path


def invoke(line):
    return CliRunner().invoke(app, ["deblur", *line.split()])


def test_verbose_prints_the_trace(folder):
    lines = invoke("in/a.png -o b.png --verbose").stdout.splitlines()
    assert any(re.fullmatch(r" +[\d.]+ s +[\d.]+ dB won initialiser", line) for line in lines)
    assert lines[-1].endswith("restoration")
    record = json.loads(invoke("in/a.png -o c.png --verbose --json").stdout)
    assert len(record["trace"]) == len(lines) - 1
    assert set(record["trace"][0]) == {"name", "seconds", "score", "won"}


def test_one_photo_with_its_kernel_report_and_record(folder):
    done = run(
        "torch-rgtv", "deblur", "in/a.png", "-o", "b.png", "--save-kernel", "--report", "--json"
    )
    assert (done.returncode, done.stderr) == (0, "")
    record, restored = json.loads(done.stdout), load_photo("b.png").image
    assert record["confidence"] > 0.8 and record["noise"] > 0.003 and record["seconds"] > 0
    assert (record["verdict"], record["undo_srgb"]) == ("restored", False)
    assert psnr(restored, SHARP) > psnr(load_photo("in/a.png").image, SHARP) + 1
    assert list(load_photo("b.kernel.png").image.shape[1:]) == record["kernel_size"]
    assert load_photo("b.report.png").image.shape[-1] > 3 * 128
    assert invoke("in/a.png -o c.png --kernel b.kernel.npy").exit_code == 0
    assert psnr(load_photo("c.png").image, restored) > 60


def test_frames_that_share_a_blur_get_one_kernel(folder):
    (folder / "frames").mkdir()
    scenes = [photo(name, 128)[:, :1] for name in ("astronaut", "camera", "coffee")]
    for number, scene in enumerate(scenes):
        save_photo(observe(scene, shake(9)), f"frames/{number}.tif")
    assert invoke("frames -o out --same-blur --save-kernel").exit_code == 0
    first, *others = (load_kernel(f"out/{number}.kernel.npy") for number in range(3))
    assert all(torch.equal(first, other) for other in others)
    for number, scene in enumerate(scenes):
        restored = load_photo(f"out/{number}.png").image[None]
        assert gain(restored, observe(scene, shake(9)), scene) > 3
    save_photo(photo(side=64), "frames/3.tif")
    refused = invoke("frames -o again --same-blur")
    assert refused.exit_code == 2 and "3.tif is (1, 64, 64)" in refused.stderr


def test_each_channel_may_have_its_own_kernel(folder):
    kernels = torch.cat([shake(9, seed) for seed in (1, 2, 3)])
    blurred = torch.cat([observe(SHARP[:, [n]], kernels[[n]]) for n in range(3)], 1)
    save_photo(blurred, "bands.tif")
    np.save("psf.npy", kernels[:, 0].numpy())
    assert invoke("bands.tif -o b.tif --kernel psf.npy").exit_code == 0
    assert psnr(load_photo("b.tif").image, SHARP) > psnr(blurred, SHARP) + 6
    assert invoke("bands.tif -o c.tif --kernel psf.npy --save-kernel").exit_code == 2


def test_bad_files_get_a_line_each_and_the_rest_go_on(folder):
    bad = {
        "empty.jpg": b"",
        "text.png": b"hello",
        "cut.png": (folder / "in/a.png").read_bytes()[:999],
    }
    for name, content in bad.items():
        (folder / "in" / name).write_bytes(content)
    done = run("torch-rgtv", "deblur", "in", "[bold]gone.jpg", "-o", "out")
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 4
    for cause in (
        "empty.jpg: the file is empty",
        "text.png: not a",
        "cut.png: the image is truncated",
        "[bold]gone.jpg: No such",
    ):
        assert cause in done.stderr
    assert done.stdout.endswith("6 in all: 2 restored, 4 failed\n")
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["[red] é.png", "a.png"]
    assert torch.equal(load_photo("out/a.png").image, load_photo("out/[red] é.png").image)


def test_existing_outputs_are_kept_skipped_or_forced(folder):
    (folder / "out").mkdir()
    (folder / "out/a.png").write_bytes(b"old")
    refused = invoke("in/a.png -o out")
    assert refused.exit_code == 1 and "--force" in refused.output
    assert invoke("in -o out --skip-existing").exit_code == 0
    assert (folder / "out/a.png").read_bytes() == b"old" and (folder / "out/[red] é.png").exists()
    assert invoke("in/a.png -o out --force --method gaussian --strength 0").exit_code == 0
    assert torch.equal(load_photo("out/a.png").image, load_photo("in/a.png").image)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in/a.png -o in --force", "overwrite an input"),
        ("in -o out --format xyz", "cannot write this type"),
        ("in/a.png -o in/a.png --force", "overwrite an input"),
        ("in/a.png -o out.png --format tif", "not that of --format"),
        ("in/a.png -o out.png --kernel k.npy --method gaussian", "--method guides"),
        ("in -o out.png", "need a folder"),
        ("in/a.png -o out.xyz", "cannot write this type"),
        ("in/a.png -o out/b.png", "No such file"),
        ("in/a.png -o in/a.png/b.png", "Not a directory"),
        ("in/a.png -o out.png --region 1,2", "X,Y,W,H"),
        ("in/a.png -o out.png --region 100,0,64,64", "not inside"),
        ("in/a.png -o out.png --kernel gone.npy", "gone.npy"),
        ("in/a.png -o out.png --device cuda:99", "not available"),
        ("in/a.png -o out.png --max-megapixels 0.01", "past the limit"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(folder, line, cause):
    done = invoke(line)
    assert done.exit_code in (1, 2) and cause in done.output and done.output.count("\n") == 1
    assert [path.name for path in folder.iterdir()] == ["in"]


def test_a_missing_extra_says_what_to_install(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    assert "pip install pillow-heif" in invoke("in/a.png -o b.heic").output


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(folder):
    screen, terminal = os.openpty()
    command = [installed("torch-rgtv"), "deblur", "in/a.png", "-o", "b.png"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with suppress(OSError):  # which is how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0 and b"%" in shown


@pytest.mark.slow
def test_two_ranks_share_the_files_and_finish_though_one_fails(folder):
    (folder / "in/0.png").write_bytes(b"")
    done = torchrun("-m", "torch_rgtv", "deblur", "in", "-o", "out", "--json")
    statuses = sorted(json.loads(line)["status"] for line in done.stdout.splitlines())
    assert statuses == ["done", "done", "failed"] and done.returncode
    assert "3 in all: 2 restored, 1 failed" in done.stderr


@pytest.mark.slow
def test_the_demo_gains_and_overwrites_nothing(tmp_path):
    (tmp_path / "demo.png").write_bytes(b"old")
    done = run("torch-rgtv", "demo", cwd=tmp_path)
    assert float(re.search(r"gain of ([\d.]+) dB", done.stdout)[1]) > 4
    assert load_photo(tmp_path / "demo-2.png").image.shape[-1] > 1024


@pytest.mark.parametrize("option", ["--version", "--help", "deblur --help"])
def test_the_command_answers_without_torch(option):
    done = run("python", "-X", "importtime", "-m", "torch_rgtv", *option.split())
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported and not {"torch", "numpy"} & imported
    assert (torch_rgtv.__version__ if "version" in option else "Usage") in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_an_interrupt_while_torch_loads_prints_no_traceback(folder):
    command = [sys.executable, "-X", "importtime", "-m", "torch_rgtv", "deblur", "in"]

    def interruptible():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=interruptible) as process:
        next(line for line in process.stderr if b" torch." in line)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == -signal.SIGINT


@pytest.mark.parametrize(
    "option",
    ["--noise=1", "--noise=nan", "--strength=inf", "--region=0,0,0,9", "--region=-1,0,9,9"],
)
def test_an_option_that_no_photo_can_take_is_refused_once(option, folder):
    done = invoke(f"in -o out {option}")
    assert done.exit_code == 2 and done.output.lower().count("error:") == 1
    assert option.partition("=")[0] in done.output and not (folder / "out").exists()


@pytest.mark.skipif(os.name == "nt", reason="no name there holds a line break")
def test_a_line_break_in_a_name_does_not_cut_the_error(folder):
    (folder / "a\nb.png").touch()
    done = CliRunner().invoke(app, ["deblur", "a\nb.png"])
    assert done.output == "error: a\\nb.png: the file is empty\n"


def test_a_call_within_a_program_leaves_its_signals_as_they_were(folder):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    done = CliRunner().invoke(app, ["deblur", "in/a.png", "--preset=paper", "--kernel-size=3"])
    assert signal.signal(signal.SIGTERM, before) is signal.SIG_DFL and done.exit_code == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_during_a_write_leaves_no_partial_file(name, folder):
    code = f"import os, signal as s; s.signal(s.{name}, s.SIG_DFL)"
    code += f"; os.fsync = lambda _: os.kill(os.getpid(), s.{name})"
    code += "; from torch_rgtv.cli import main; main()"
    done = run("python", "-c", code, "deblur", "in/a.png", "--preset=paper", "--kernel-size=3")
    assert done.returncode == 128 + getattr(signal, name) and len(list(folder.glob("in/*"))) == 2
