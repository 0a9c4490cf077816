"""The files that --osdi, --hspice and --symbols add."""

import json

import numpy as np
import pytest

import cardsmith
from bench_support import needs_osdi
from ekv_support import CARD, MADE
from support import ROOT, ngspice


@needs_osdi
def test_the_same_line_runs_the_module_from_any_folder(tmp_path):
    folder = tmp_path / "My Models"
    cardsmith.write(MADE, folder, "nch", osdi=True)
    bench = "vd d 0 1\nvg g 0 0\nx1 d g 0 0 nch w=20u l=0.5u nf=2 vto=0.5 m=3"
    gate, amps = ngspice(
        f'.include "{folder}/nch.osdi.cir"\n{bench}', ["dc vg 0.3 1.8 0.1"], "i(vd)"
    )
    expected = cardsmith.EkvModel({**MADE.parameters, "VTO": 0.5})(1, gate, w=2e-5, l=5e-7, nf=2)
    np.testing.assert_allclose(-amps, 3 * expected, rtol=2e-3)


@needs_osdi
def test_the_modules_of_two_mosfets_load_into_one_deck(tmp_path):
    pmos = cardsmith.EkvModel(CARD | {"SIGN": -1, "VTO": -0.45})
    for name, model in (("nch", MADE), ("pch", pmos)):
        cardsmith.write(model, tmp_path, name, osdi=True)
    deck = f".include {tmp_path}/nch.osdi.cir\n.include {tmp_path}/pch.osdi.cir\nvdd up 0 1.8\n"
    deck += "xn out out 0 0 nch\nxp out out up up pch"
    assert ngspice(deck, ["op"], "v(out)")[1, 0] == pytest.approx(0.9, abs=2e-3)


@needs_osdi
def test_every_added_netlist_is_checked_and_checked_again(cli, tmp_path):
    flags = ("-o", tmp_path, "--name", "f", "--json")
    data = ROOT / "examples/data/fet.s2p"
    printed = json.loads(cli("fet", data, *flags, "--osdi", "--hspice", "--symbols").out)
    assert printed["passed"]
    subjects = {check["subject"] for check in printed["checks"] if check["status"] == "passed"}
    assert {"OSDI wrapper", "SPICE for HSPICE"} <= subjects
    added = {"hspice", "osdi_wrapper", "osdi", "kicad_sym", "asy", "sym"}
    assert printed["files"].keys() == {"spice", "veriloga", "json", "report"} | added

    for suffix, old, new in (
        (".osdi.cir", "gmi={gmi}", "gmi={2*gmi}"),
        (".hspice.sp", "'gds'", "0"),
    ):
        path = tmp_path / f"f{suffix}"
        path.write_text(path.read_text().replace(old, new))
    failures = cardsmith.verify(tmp_path / "f.json", veriloga="skip").failures
    assert {check.subject for check in failures} == {"OSDI wrapper", "SPICE for HSPICE"}
    notices = json.loads(cli("fet", data, *flags, "--veriloga", "skip").out)["notices"]
    assert sum("from an earlier run" in notice for notice in notices) == 2


def test_a_wrapper_cannot_bring_commands_into_a_verification(coil_model, tmp_path):
    files = cardsmith.write(coil_model, tmp_path, "coil", osdi=True)
    wrapper = tmp_path / "coil.osdi.cir"
    wrapper.write_text(wrapper.read_text().replace(".endc", "echo more\n.endc"))
    (failure,) = cardsmith.verify(files, veriloga="skip").failures
    assert "does not belong in a model" in failure.detail


def test_a_path_that_ngspice_cannot_load_writes_nothing(coil_model, tmp_path):
    with pytest.raises(cardsmith.InputError, match="cannot load a module from a path with"):
        cardsmith.write(coil_model, tmp_path / "a$b", "coil", osdi=True)
    assert list(tmp_path.iterdir()) == []


def test_the_exact_subcircuit_has_no_inductor_to_lose_current_in(tmp_path):
    """LTspice gives every inductor a milliohm."""
    lines = cardsmith.write(MADE, tmp_path, "nch", hspice=True).spice.read_text().splitlines()
    assert [line for line in lines if line[:1] == "L"] == []
    assert not list(tmp_path.glob("*.sp"))
