import numpy as np
import pytest
import scipy.io
import torch
from support import ROOT, shake
from torch.testing import assert_close

import torch_rgtv as rgtv
from torch_rgtv._checks import check_layout_of_taps
from torch_rgtv.io import load_kernel, save_kernel
from torch_rgtv.weights import read_weights

EXPECTED = torch.tensor([[[[0.125, 0.25, 0.0], [0.5, 0.0, 0.125]]]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize(
    "text",
    [
        "# from NumPy\n1.25e-01 2.5e-01 0\n5e-01 0 1.25e-01\n",
        "   1.0000000e+00   2.0000000e+00   0\r\n   4.0000000e+00   0   1.0000000e+00\r\n",
        "1,2,0\r\n4,0,1\r\n,,\r\n",
        "0.125, 0.25, 0\n0.5, 0, 0.125",
        '"0,125","0,25","0"\n"0,5","0","0,125"',
        "sep=;\n0,125;0,25;0;\n0,5;0;0,125;",
        "0,125\t0,25\t0\n0,5\t0\t0,125\n",
        "\t1\t2\t0\r\t4\t0\t1",
    ],
)
def test_text_matrices(text, encoding, tmp_path):
    (tmp_path / "k").write_bytes(text.encode(encoding))
    assert_close(load_kernel(tmp_path / "k"), EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("1,2\n3", "line 2"),
        ("a,b\n1,2", "line 1"),
        ("1,,2\n1,2,3", "empty cell"),
        ("0 0", "zero"),
        ("#DIV/0!,1\n1,2", "line 1"),
        ("0,1,2\n.5,.2,.3", "header"),
        ("1;2;3\n10;255;10", "column numbers"),
        ("0,1\n.25,.25\n.25,.25", "column numbers"),
        ("1 .1 .1\n2 .3 .3\n3 .1 .1", "row numbers"),
        (",0,1\n0,.2,.3\n1,.3,.2", "header"),
        ("0,25\n0,5\n0,25", "decimal commas"),
        pytest.param("x" * 140_000 + ",1", "line 1", id="long"),
    ],
)
def test_bad_text_names_its_cause(text, cause, tmp_path):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"k\.csv.*{cause}"):
        load_kernel(tmp_path / "k.csv")


@pytest.mark.parametrize("text", ["0,1\n1,0", "1,2\n2,4", "1 2 3\n4 5 6", "1,2,1\n2,4,2\n1,2,1"])
def test_whole_taps_are_not_taken_for_labels(text, tmp_path):
    (tmp_path / "k").write_text(text)
    taps = torch.tensor(np.loadtxt(text.replace(",", " ").splitlines(), "f4"))
    assert_close(load_kernel(tmp_path / "k")[0, 0], taps / taps.sum())


@pytest.mark.parametrize("name", ["k.npy", "k.png"])
def test_saved_kernels_load_again(name, tmp_path):
    save_kernel(shake(), tmp_path / name)
    assert_close(load_kernel(tmp_path / name), shake())


def test_a_pickled_array_is_refused(tmp_path):
    np.save(tmp_path / "k.npy", np.array([[1, None]]))
    with pytest.raises(ValueError, match="pickle"):
        load_kernel(tmp_path / "k.npy")


def test_a_field_is_saved_exactly_and_only_where_it_fits(tmp_path):
    field = torch.rand(1, 2, 3, 5, 7)
    save_kernel(field, tmp_path / "k.npz")
    assert torch.equal(torch.from_numpy(np.load(tmp_path / "k.npz")["field"]), field[0])
    assert_close(load_kernel(tmp_path / "k.npz"), field / field.sum((3, 4), keepdim=True))
    with pytest.raises(ValueError, match=r"save a field as \.npz"):
        save_kernel(field, tmp_path / "k.npy")


ONES = np.ones((2, 2, 3, 3))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"field": ONES}, "no version"),
        ({"version": 2, "field": ONES}, "version 2.*upgrade"),
        ({"version": "1", "field": ONES}, "not a whole number"),
        ({"version": 1}, "no array named field"),
        ({"version": 1, "field": ONES[0]}, "rows, columns"),
        ({"version": 1, "field": ONES[:0]}, "none empty"),
        ({"version": 1, "field": ONES.astype(object)}, "pickle"),
        ({"version": 1, "field": ONES * np.nan}, "NaN"),
        ({"version": 1, "field": ONES * np.eye(2)[..., None, None]}, "sums to zero"),
    ],
)
def test_a_malformed_field_names_its_cause(arrays, cause, tmp_path):
    np.savez(tmp_path / "k.npz", **arrays)
    with pytest.raises(ValueError, match=rf"k\.npz.*{cause}"):
        load_kernel(tmp_path / "k.npz")


def test_a_field_that_is_cut_short_says_so(tmp_path):
    (tmp_path / "k.npz").write_bytes((ROOT / "tests/data/field.npz").read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged or cut short"):
        load_kernel(tmp_path / "k.npz")


def test_a_field_of_version_1_still_opens():
    field = torch.stack([EXPECTED, EXPECTED.flip(-1)], 2)
    assert_close(load_kernel(ROOT / "tests/data/field.npz"), field)


def test_files_of_format_1_still_open():
    for name in ("kernel.npy", "kernel.png"):
        assert_close(load_kernel(ROOT / "tests/data" / name), EXPECTED)
    model = rgtv.UnrolledDeblur(5, stages=3)
    model.load_state_dict(read_weights(ROOT / "tests/data/unrolled.pt"))
    assert all(parameter == -1 for parameter in model.parameters())


def test_a_kernel_file_of_no_use_names_itself_and_what_would_serve(tmp_path):
    scipy.io.savemat(tmp_path / "k.mat", {"f": np.ones((3, 3))})
    with (tmp_path / "cut.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
        np.lib.format.write_array_header_1_0(file, header)
    for name, cause in (("k.mat", "MATLAB"), ("cut.npy", "no whole")):
        with pytest.raises(ValueError, match=rf"{name}: .*{cause}.*\.npy"):
            load_kernel(tmp_path / name)


def test_text_in_another_encoding_names_the_one_to_use(tmp_path):
    (tmp_path / "k.txt").write_text("1 2 1", "utf-16")
    with pytest.raises(ValueError, match="UTF-8"):
        load_kernel(tmp_path / "k.txt")


def bell(sigma, reach, power=None):
    squares = torch.arange(-reach, reach + 1.0).square()
    squares = (squares[:, None] + squares) / sigma**2
    return (1 + squares) ** -power if power else (-squares / 2).exp()


STREAK = torch.nn.functional.pad(shake()[0, 0] / shake().max(), (4,) * 4)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (torch.fft.ifftshift(bell(2, 8)), "corners"),
        (torch.fft.ifftshift(bell(3, 6)), "corners"),
        (torch.fft.ifftshift(STREAK), "corners"),
        (STREAK + 0.02, "ground"),
        (bell(2, 12) + 0.02 + 0.005 * torch.eye(25), "ground"),
        (1 - STREAK, "ground"),
    ],
)
def test_a_kernel_that_nobody_means_is_refused(kernel, cause):
    with pytest.raises(ValueError, match=cause):
        rgtv.deconvolve(torch.rand(32, 32), kernel)


def test_boxes_rings_cut_bells_and_wide_wings_are_meant():
    ring, lines = (bell(4, 4) < 0.7).float(), (torch.ones(1, 9), torch.eye(9), torch.ones(9, 9))
    shakes = (shake(size, seed) for size in (7, 21) for seed in range(30))
    for kernel in *lines, ring * (bell(4, 4) > 0.55), bell(3, 3), bell(2, 12, 1.2), *shakes:
        check_layout_of_taps(kernel.view(1, 1, *kernel.shape[-2:]))
    assert rgtv.Deconvolve()(torch.rand(32, 32), STREAK + 0.02).isfinite().all()
