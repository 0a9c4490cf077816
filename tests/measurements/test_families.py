"""Where a family's parameters are read, and when its members are refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.families.read_family import Naming, member_files, read_members
from cardsmith.measurements.formats.families.statements import Pattern, in_name, in_remarks
from cardsmith.measurements.formats.read_transistors import Collection

ROWS = "".join(f"{k}e9 0.1 0.{k}\n" for k in range(1, 6))


def members(folder, files):
    """Write one-ports with these remarks, by their names."""
    for name, remark in files.items():
        (folder / name).write_text(f"! {remark}\n# Hz S RI R 50\n{ROWS}", encoding="utf-8")
    return folder


def table(data, **naming):
    read = read_members(data, Naming(**naming), Collection())
    return {column.name: list(column.values) for column in read.columns}


@pytest.mark.parametrize(
    ("stem", "values"),
    [
        ("spiral_n3_d80u_w8u", {"n": 3, "d": 80e-6, "w": 8e-6}),
        ("ind_N2p5_D120um", {"n": 2.5, "d": 120e-6}),
        ("mim_w10ul20u", {"w": 10e-6, "l": 20e-6}),
        ("var_vtune=-0.5V", {"vtune": -0.5}),
    ],
)
def test_names(stem, values):
    assert {name: one.value for name, one in in_name(stem).items()} == pytest.approx(values)


def test_remarks_with_spaces_units_and_a_temperature():
    found = in_remarks(["N = 3, width = 8 \xb5m; d=0.1m", "Temp=358.15K", "VAR NAME=27ps_3500u"])
    values = {name: one.value for name, one in found.items()}
    assert values == pytest.approx({"n": 3, "width": 8e-6, "d": 1e-4, "temp": 85})


@given(st.integers(1, 9999), st.integers(0, 99), st.sampled_from(["u", "n", "m", ""]))
def test_a_pattern_reads_what_was_written_into_it(whole, part, prefix):
    found = Pattern("*_line_{a}-{B}um.s2p").read(
        f"x_1_line_{whole:04}{prefix}-{whole}p{part}um.S2P"
    )
    assert found["a"].value == pytest.approx(
        whole * {"u": 1e-6, "n": 1e-9, "m": 1e-3, "": 1}[prefix]
    )
    assert found["b"].value == pytest.approx(float(f"{whole}.{part}e-6"))


@given(st.text(max_size=40))
def test_any_text_is_read_or_passed_over(text):
    for stated in (*in_name(text).values(), *in_remarks([text]).values()):
        assert abs(stated.value) < float("inf")


def test_a_remark_counts_over_the_name_and_says_so(tmp_path):
    folder = members(tmp_path, {"c_d80u.s1p": "d=85u t=3u", "c_d90u.s1p": "d=90u t=3u"})
    read = read_members(folder, Naming(), Collection())
    assert [(c.name, c.values, c.unit) for c in read.columns] == [("d", (85e-6, 90e-6), "m")]
    assert "c_d80u.s1p: a remark has d=8.5e-05" in read.notices[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.csv", "File,Turns,d (um),note\na.s1p,2,80,old\nb.s1p,3,90.5,new\n"),
        ("list.csv", "\ufefffile;turns;d [\xb5m]\r\na.s1p;2;80\r\nb.s1p;3;90,5\r\n"),
        ("list.csv", "sep=;\nMy files, 2026\n\nfile;turns;d\n;-;um\na.s1p;2;80\nb.s1p;3;90,5\n"),
        ("list.csv", "file,turns,d \uff08um\uff09\na.s1p,2,80\nb.s1p,3,90.5\nTotal,5,170.5\n"),
        (
            "list.toml",
            '[[member]]\nfile = "a.s1p"\nturns = 2\nd = "80u"\n'
            '[[member]]\nfile = "b.s1p"\nturns = 3\nd = 90.5e-6\n',
        ),
    ],
)
def test_a_table_or_a_manifest(tmp_path, name, text):
    listing = members(tmp_path, {"a.s1p": "", "b.s1p": ""}) / name
    listing.write_bytes(text.encode())
    assert table(listing) == {"turns": [2, 3], "d": [80e-6, 90.5e-6]}
    assert {path.name for path in member_files(listing)} == {name, "a.s1p", "b.s1p"}
    if name.endswith(".csv"):
        assert table(tmp_path) == table(listing)


def test_the_variables_of_an_mdif_sweep(tmp_path):
    block = "VAR n = {}\nVAR d = {}\nBEGIN ACDATA\n# Hz S RI R 50\n% F n11x n11y\n" + ROWS + "END\n"
    (tmp_path / "sweep.mdf").write_text("".join(block.format(*p) for p in ((2, 8e-5), (3, 9e-5))))
    assert table(tmp_path / "sweep.mdf") == {"n": [2, 3], "d": [8e-5, 9e-5]}


def test_choosing_renaming_and_fixing(tmp_path):
    folder = members(tmp_path, {"a.s1p": "n=2 run=7", "b.s1p": "n=3 run=9"})
    found = table(folder, wanted=["N"], names={"n": "nr_r"}, fixed={"s": 2e-6})
    assert found == {"nr_r": [2, 3], "s": [2e-6, 2e-6]}


@pytest.mark.parametrize(
    ("files", "naming", "message"),
    [
        ({"a.s1p": "n=2"}, {}, "at least two members"),
        ({"a.s1p": "n=2", "b.s1p": "n=2"}, {}, "no parameter varies"),
        ({"a.s1p": "n=2", "b.s1p": "n=3", "c.s1p": "n=3"}, {}, "b.s1p and c.s1p have the same"),
        ({"a.s1p": "n=2", "b.s1p": "n=3", "c.s1p": ""}, {}, "no value of n for the member c.s1p"),
        ({"a.s1p": "", "b.s1p": ""}, {"pattern": "l_{x}.s1p"}, "a.s1p: the name does not match"),
        ({"a.s1p": "", "b.s1p": ""}, {"pattern": "a.s1p"}, "in braces"),
        ({"a.s1p": "n=2", "b.s1p": "n=3"}, {"names": {"m": "k"}}, "no parameter 'm' to rename"),
        ({"a.s1p": "n=2", "b.s1p": "n=3"}, {"fixed": {"n": 1}}, "two parameters would have"),
    ],
)
def test_refusals(tmp_path, files, naming, message):
    with pytest.raises(InputError, match=message):
        table(members(tmp_path, files), **naming)


def test_a_label_in_an_instruments_header_makes_no_listing(tmp_path):
    (tmp_path / "a.csv").write_text("Analyser,X1\nFile,a.csv\nf,S11 re,S11 im\n1e9,0.1,0.2\n")
    assert member_files(tmp_path / "a.csv") == []
