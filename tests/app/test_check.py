"""cardsmith check"""

import json

import pytest

import format_support as samples
from fet_support import SATURATED, transistor
from support import save
from table_support import workbook
from wave_support import to_csv, waves


@pytest.fixture
def checked(cli):
    def call(*arguments):
        text, result = cli("check", *arguments), cli("check", *arguments, "--json")
        assert (text.status, result.status) == (0, 0), text.err
        return text.out, json.loads(result.out)

    return call


def test_s_parameters(checked, coil_file):
    text, result = checked(coil_file)
    (found,) = result["data"]
    assert (found["format"], found["ports"], found["points"]) == ("Touchstone 1", 2, 100)
    assert found["band"] == [1e8, 2e10] and found["quality"]["active_share"] == 0
    assert "50 ohm, from the option line" in text and "it is passive and smooth" in text


def test_the_options_of_reading_and_every_assumption(checked, tmp_path):
    (tmp_path / "a.csv").write_text("1,0.5,30\n2,0.5,60\n")
    named = ("f (GHz)=1", "S11 mag=2", "S11 phase=3")
    text, result = checked(tmp_path / "a.csv", "--z0", "75", *(f"--column={n}" for n in named))
    (found,) = result["data"]
    assert (found["z0"], found["z0_origin"], found["band"]) == ([75], "--z0", [1e9, 2e9])
    units = [(column["unit"], column["unit_origin"]) for column in found["columns"]]
    assert units[0] == ("GHz", "--column") and units[2] == ("deg", "assumed")
    assert "degrees are assumed" in text


def test_a_fet_and_its_manifest(checked, tmp_path):
    save(transistor(SATURATED).flipped(), tmp_path / "fet.s2p")
    (tmp_path / "m.toml").write_text('[[measurement]]\nfile = "fet.s2p"\nvgs = 0.8\n')
    text, result = checked(tmp_path / "m.toml")
    (found,) = result["data"]
    assert (found["command"], found["gate_port"], found["active"]) == ("fet", 2, True)
    assert "0.8 V from the manifest" in text


def test_a_folder_of_runs_is_one_set(checked, tmp_path):
    for port in (1, 2):
        to_csv(waves(port), tmp_path / f"{port}.csv")
    text, result = checked(tmp_path)
    (found,) = result["data"]
    assert [run["driven_port"] for run in found["runs"]] == [1, 2]
    assert (
        all(0 < run["returned_energy"] <= 1 for run in found["runs"]) and "50 ohm, assumed" in text
    )


def test_a_mosfet(checked, tmp_path):
    (tmp_path / "a.csv").write_text("Id in mA\nTime,Vg,Vd,Id\n1,0,-1,0\n2,-1,-1,-1\n3,-2,-1,-3\n")
    text, result = checked(tmp_path / "a.csv", "--width", "10u", "--length", "1u")
    (found,) = result["data"]
    assert (found["polarity"], found["points"], found["sweeps"][0]["low"]) == ("pMOS", 3, -3e-3)
    assert "Id in mA, from a remark" in text and "10 um from an option" in text
    assert "27 C assumed" in text


def test_a_mixed_folder(checked, tmp_path):
    files = {"a.mdm": samples.MDM, "b.cti": samples.CITI, "c.raw": samples.RAW, "notes.txt": "x"}
    files |= {"d.csv": "f (GHz),NF50\n1,2\n2,3\n", "e.csv": "Vbe,Ic\n0.6,1e-3\n0.7,2e-2\n"}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    workbook(tmp_path / "f.xlsx", {"a": [line.split(",") for line in samples.WAVES.split()]})
    text, result = checked(tmp_path)
    kinds = ["MOSFET data", *["S-parameters"] * 2, "waveforms", "a noise figure", "waveforms"]
    assert [found["kind"] for found in result["data"]] == kinds
    assert "a bipolar transistor" in result["refused"][0] and "notes.txt" in text


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.s1p", "# Hz S RI\n1 x 0\n", [], "a.s1p, line 2"),
        ("a.csv", "Vg,Id\n1,1\n2,2\n", [], "no drain voltage"),
        ("a.csv", "f (GHz),Gain\n1,1\n2,2\n", [], "--column"),
        ("a.s2p", samples.TOUCHSTONE_1, ["--z0", "75"], "states its own reference"),
        ("a.mdm", samples.MDM, ["--column", "Id=x"], "no table has the column"),
        ("a.txt", None, [], "no such file"),
    ],
)
def test_bad_input(cli, tmp_path, name, content, options, message):
    if content:
        (tmp_path / name).write_text(content)
    done = cli("check", tmp_path / name, *options)
    assert done.status == 2 and message in done.err
