"""Single transistors as device labs measure them, and what a card may claim from them."""

import numpy as np
import pytest

import cardsmith
from cardsmith import EkvModel
from cardsmith.extractor.ekv.dies import with_dies
from cardsmith.extractor.ekv.peers import oddities
from cardsmith.extractor.ekv.screening import noise_floor, screened
from cardsmith.kinds.registry import kind_of
from cardsmith.measurements.formats.mosfets.files import of_columns
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.measurements.types.mos_curve import grouped
from cardsmith.ngspice_tests.checks import Check, Verification
from ekv_support import CARD, GATE, MADE, columns
from support import ROOT, SHARED, needs_shared
from wafer_support import few_biases, measured

SIZE = (1e-5, 1e-6)


def assessed(model):
    return kind_of(model).assess(model, None)


def errors(model):
    return {one.quantity: one.error for one in assessed(model).comparisons}


def curves_of(table, name="table"):
    return of_columns(table, name, Conditions()).curves


def test_one_width_gives_a_card_in_proportion_to_the_width_and_with_that_size_as_default():
    hump = EkvModel(CARD | {"VTW": 0, "WEDGE": 2e-7, "DPHIEDGE": 0.12})
    model = cardsmith.fit_ekv(columns(hump, *SIZE, few_biases()))
    assert errors(model)["weak inversion"] < 0.04 and model.parameters["WEDGE"] == 0
    for vg in (0.2, 0.6, 1.8):
        assert model(1.8, vg, w=1e-6) == pytest.approx(model(1.8, vg) / 10, rel=1e-3)
    assert model(1.8, 1.8) == model(1.8, 1.8, w=SIZE[0], l=SIZE[1])


def test_one_drain_voltage_gives_no_dependence_on_it():
    model = cardsmith.fit_ekv(columns(MADE, *SIZE, [np.array([1.8 + 0 * GATE, GATE, 0 * GATE])]))
    assert {"ETAD", "LAMBDA", "DITS", "N0D"}.isdisjoint(model.record.extracted)
    assert "gds" in assessed(model).unchecked


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_told_from_leakage(seed):
    table = columns(MADE, 1e-6, 1e-6, few_biases())
    noise = 1e-7 * np.random.default_rng(seed).normal(size=len(table["id"]))
    assert noise_floor(curves_of(table | {"id": table["id"] + noise})) == pytest.approx(1e-7, 0.4)
    assert noise_floor(curves_of(table | {"id": table["id"] + 1e-7 * table["vd"]})) == 0


def test_scattered_points_give_a_card():
    vd, vg = np.random.default_rng(0).uniform(0.02, 1.8, (2, 200))
    model = cardsmith.fit_ekv(columns(MADE, *SIZE, [np.array([vd, vg, 0 * vd])]))
    size = dict(zip("wl", SIZE, strict=True))
    assert model(1.2, GATE[14:]) == pytest.approx(MADE(1.2, GATE[14:], **size), rel=0.02)


def test_drain_sweeps_with_uneven_steps_show_gm_and_gds():
    random = np.random.default_rng(0)
    steps = [(np.sort(random.uniform(0.02, 1.8, 16)), vg, 0) for vg in np.linspace(0.7, 1.8, 6)]
    sweeps = [np.array(np.broadcast_arrays(*sweep), float) for sweep in steps]
    found = errors(cardsmith.fit_ekv(columns(MADE, *SIZE, sweeps)))
    assert found["Id"] < 0.01 and found["gm"] < 0.05 and found["gds"] < 0.05


def test_gds_is_checked_on_a_coarse_grid():
    model = cardsmith.fit_ekv(ROOT / "examples/data/nmos.csv")
    assert errors(model)["gds"] < 0.1 and assessed(model).coarse == ""
    # The grid has 1.3, 1.55 and 1.8 V in the upper window.
    wrong = EkvModel(model.parameters | {"LAMBDAV": 0.05}, model.record)
    assert "gds" in {one.quantity for one in assessed(wrong).misses}


def test_a_mobility_that_rises_with_the_gate_is_followed():
    vg, vd = (x.ravel() for x in np.meshgrid(np.arange(1.0, 7), np.arange(0, 10.1, 0.4)))
    current = 2e-5 * ((vg + 0.5) ** 2.7 - np.maximum(vg + 0.5 - vd, 0) ** 2.7) * (1 + 0.01 * vd)
    assert errors(cardsmith.fit_ekv({"vg": vg, "vd": vd, "id": current}))["Id"] < 0.1


def test_points_that_a_leaking_gate_dominates_are_not_the_channels():
    table = columns(MADE, *SIZE, few_biases())
    leak = 1e-7 * np.sinh(2 * (table["vg"] - table["vd"]))
    marked, _ = screened(curves_of(table | {"id": table["id"] - leak, "ig": leak}), 0.0, {})
    for curve in marked:
        channel = MADE.along(curve)[curve.kept]
        assert curve.values[curve.kept] == pytest.approx(channel, rel=0.25)


def test_poor_data_is_coarse_and_its_curve_is_named(tmp_path):
    table = columns(MADE, *SIZE, few_biases())
    bent = (table["vg"] == 0.8) & (np.arange(len(table["vg"])) >= 4 * len(GATE))
    rows = [table["vg"], table["vd"], table["vb"], table["id"] * (1 + 0.3 * bent * table["vd"])]
    path = tmp_path / "bent_W10u_L1u.csv"
    np.savetxt(path, np.transpose(rows), "%.6g", ",", header="Vg,Vd,Vb,Id", comments="")
    model = cardsmith.fit_ekv(path)
    said = " ".join([assessed(model).coarse, *model.record.notices])
    assert "Vg 0.8 V" in said and "bent_W10u_L1u.csv" in said


def test_arrays_that_their_probes_limit_do_not_outvote_ordinary_transistors():
    lengths = np.linspace(0.2e-6, 0.3e-6, 10)
    tables = [measured(1e-6, length, seed=k) for k in range(9) for length in lengths[:3]]
    for length in lengths:
        array = measured(0.5e-6, length)
        # 2000 transistors in parallel, behind 10 ohm.
        through = 2000 * array["id"]
        limited = through / (1 + 10 * np.abs(through) / np.maximum(array["vd"], 1e-3))
        tables.append(array | {"id": limited, "m": 2000})
    curves = with_dies([c for k, table in enumerate(tables) for c in curves_of(table, f"die{k}")])
    devices = grouped(screened(curves, 1e-12, {})[0], lambda curve: curve.die)
    found = oddities(devices, 1, 1e-12)
    assert found.keys() == {name for name in devices if "m2000" in name} and len(found) == 10
    assert all(odd.certain and "probes' resistance" in odd.cause for odd in found.values())


def test_a_structure_that_no_card_explains_is_set_aside_by_name():
    gate = np.linspace(-1.8, 1.8, 37)

    def structure(length, farads):
        return {"vg": gate, "vd": 0 * gate, "cgg": farads, "w": 1e-3, "l": length}

    sound = [structure(x, MADE.capacitance("cgg", 0, gate, w=1e-3, l=x)) for x in (4e-6, 1e-6)]
    odd = structure(2e-6, 1e-11 * (1.2 + np.cos(4 * gate)))
    model = cardsmith.fit_ekv([columns(MADE, *SIZE, few_biases()), *sound, odd])
    (aside,) = (device for device in model.record.devices if device.cause)
    assert aside.name == "table 4" and "misses its capacitance" in aside.cause
    assert errors(model)["C-V"] < 0.03


def test_a_miss_of_the_size_of_the_mismatch_is_said_to_be_that():
    sizes = [SIZE, (0.12e-6, 0.18e-6)]
    record = cardsmith.fit_ekv([measured(*size) for size in sizes]).record
    # The small device has a deviation of 27 mV, and the large one of 1.3 mV.
    shifted = EkvModel(CARD | {"VTWL": 0.06}, record)
    assert "the size of this device's mismatch" in assessed(shifted).coarse
    assert "mismatch" not in assessed(EkvModel(CARD | {"VTO": 0.51}, record)).coarse


@needs_shared
@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("b1500-nmos.csv", "coarse"),
        ("keithley-nmos.xls", "coarse"),
        ("power-even.csv", "verified"),
        ("power-uneven.csv", "verified"),
        ("pmos_noisy_W1u_L0p5u.csv", "verified"),
    ],
)
def test_the_public_single_devices_pass_every_check(cli, tmp_path, file, words):
    done = cli("ekv", SHARED / "mos/single" / file, "-o", tmp_path, "--no-osdi")
    lines = done.out.splitlines()
    assert done.status == 0 and lines[-1].split()[1] == f"{words}:" and len(lines) <= 25
    assert words == "verified" or f"V in {file}" in lines[-1]


@needs_shared
def test_the_public_device_that_is_in_proportion_to_its_width():
    model = cardsmith.fit_ekv(SHARED / "mos/single/nmos_W10u_L1u.csv")
    assert model(1.8, 1.8, w=1e-6) == pytest.approx(model(1.8, 1.8) / 10, rel=1e-6)


@needs_shared
def test_the_foundrys_whole_folder_gives_a_model_that_describes_every_curve():
    model = cardsmith.fit_ekv(SHARED / "mos/sg13-nmos-whole")
    found = {one.quantity: one for one in assessed(model).comparisons}
    assert found["C-V"].worst < 0.2 and found["Id"].error < 0.1
    assert ".mdm" in assessed(model).coarse


@needs_shared
def test_a_junction_diode_alone_is_named_as_such():
    with pytest.raises(cardsmith.InputError, match="a junction diode, which cardsmith does not"):
        cardsmith.fit_ekv(sorted((SHARED / "mos/sg13-nmos-whole").glob("*Diode_area_rev*300K*")))


def test_a_model_that_was_compared_with_nothing_is_not_verified():
    assert assessed(MADE).coarse == "the model was not compared with any data."
    passed = Verification((Check("SPICE", "any", "passed", "", "ngspice"),))
    assert passed.verified and not passed.assessed(assessed(MADE)).verified


def test_a_resistor_across_the_channel_is_named_and_does_not_bend_the_card():
    sweeps = [np.array(np.broadcast_arrays(GATE, vg, 0.0)) for vg in (0, 0.7, 1.0, 1.4, 1.8)]
    table = columns(MADE, *SIZE, sweeps)
    model = cardsmith.fit_ekv(table | {"id": table["id"] + 2e-5 * table["vd"]})
    assert "Vg 0 V, Vb 0 V in table 1 shows a resistor" in assessed(model).coarse
    assert errors(model)["Id"] < 0.05 and model(1.8, 0) < 1e-6
