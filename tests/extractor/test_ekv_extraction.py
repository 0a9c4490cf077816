from functools import cache

import numpy as np
import pytest

import cardsmith
from cardsmith import EkvModel, InputError
from cardsmith.models.ekv.figures import capacitance_error
from ekv_support import CARD, GATE, IDEAL, MADE, biases, bsim_columns, columns, on_error, to_csv
from support import SHARED, needs_shared

SIZES = [
    (1e-5, 1e-5),
    (1e-5, 1e-6),
    (1e-5, 0.35e-6),
    (1e-5, 0.18e-6),
    (1e-6, 1e-5),
    (1e-6, 0.18e-6),
]


def test_the_direct_estimates_on_an_ideal_device():
    ideal = EkvModel(IDEAL)
    direct = cardsmith.fit_ekv(columns(ideal, 1e-5, 1e-5)).record.direct
    assert direct["VTO"] == pytest.approx(0.5, abs=0.02)
    assert direct["GAMMA"] == pytest.approx(0.6, rel=0.1)
    assert direct["ISPEC"] == pytest.approx(
        ideal.evaluate(1.8, 1.0, w=1e-5, l=1e-5).ispec, rel=0.15
    )


def test_sizes_between_those_of_another_model_are_predicted():
    model = cardsmith.fit_ekv([bsim_columns(*size) for size in SIZES[:3] + SIZES[4:5]])
    assert on_error(model, bsim_columns(1e-5, 0.35e-6)) < 0.04
    assert on_error(model, bsim_columns(4e-6, 2.5e-6)) < 0.06


def test_a_pmos_over_size_and_temperature():
    truth = EkvModel(CARD | {"SIGN": -1, "VTO": -0.45, "TCV": 1.2e-3})
    tables = [columns(truth, *size, sign=-1) for size in SIZES]
    tables.append(columns(truth, 1e-5, 1e-5, sign=-1, celsius=125) | {"temp": 125})
    model = cardsmith.fit_ekv(tables)
    assert model.sign == -1
    assert model.parameters["VTO"] == pytest.approx(-0.45, abs=0.02)
    assert model.parameters["TCV"] == pytest.approx(1.2e-3, rel=0.1)
    assert on_error(model, columns(truth, 3e-6, 0.6e-6, sign=-1)) < 0.02
    assert not {"COX", "CJ", "KG", "TCVL"} & set(model.record.extracted)


def test_capacitance_gives_the_oxide():
    truth, vg = EkvModel(CARD | {"COX": 6e-3}), np.linspace(-2.5, 1.8, 44)
    capacitance = {
        "vg": vg,
        "cgg": truth.capacitance("cgg", 0, vg, w=1e-5, l=1e-5),
        "w": 1e-5,
        "l": 1e-5,
    }
    model = cardsmith.fit_ekv([columns(truth, 1e-5, 1e-5), capacitance])
    assert model.parameters["COX"] == pytest.approx(6e-3, rel=0.05)
    assert model.record.direct["COX"] == pytest.approx(6e-3, rel=0.15)


@pytest.mark.parametrize(
    "part", [slice(0, 1), slice(3, 4), slice(6, 9)], ids=["linear", "saturated", "output"]
)
def test_little_data_is_enough(part):
    table = columns(MADE, 1e-5, 1e-6, biases()[part])
    assert on_error(cardsmith.fit_ekv(table), table) < 0.01


def test_noise_and_compliance_are_found_and_set_aside():
    clean = columns(MADE, 1e-5, 1e-6)
    noisy = (clean["id"] + np.random.default_rng(0).normal(0, 2e-9, len(clean["id"]))).clip(
        max=1e-3
    )
    model = cardsmith.fit_ekv(clean | {"id": noisy})
    assert 1e-9 < model.record.floor < 4e-9
    assert "compliance" in " ".join(model.record.notices)
    assert on_error(model, clean) < 0.015


def test_a_sweep_that_contradicts_the_rest_is_set_aside():
    gates = columns(MADE, 1e-5, 1e-6, biases()[:6])
    drains = columns(
        MADE,
        1e-5,
        1e-6,
        [np.array(np.broadcast_arrays(GATE, vg, vb)) for vg in (1.2, 1.8) for vb in (0, -0.6)],
    )
    wrong = (drains["vg"] == 1.8) & (drains["vb"] == -0.6)
    model = cardsmith.fit_ekv([gates, drains | {"id": drains["id"] * np.where(wrong, 1.1, 1)}])
    (notice,) = (n for n in model.record.notices if "contradicts" in n)
    assert "Vg 1.8 V, Vb -0.6 V in table 2" in notice
    assert on_error(model, drains) < 0.01


def test_a_wrong_size_is_pointed_out():
    tables = [columns(MADE, *size) for size in SIZES[:3]]
    tables[1]["id"] = 4 * tables[1]["id"]
    (odd,) = (device for device in cardsmith.fit_ekv(tables).record.devices if device.cause)
    assert odd.name == "W10u_L1u" and "wrong size or multiplier" in odd.cause


def test_output_curves_that_never_saturate_give_the_threshold_and_the_gain():
    drain, ideal = np.linspace(0, 1.0, 21), EkvModel(IDEAL)
    sweeps = [np.array(np.broadcast_arrays(drain, vg, 0)) for vg in (3.0, 4.0)]
    table = columns(ideal, 1e-5, 1e-5, sweeps)
    model = cardsmith.fit_ekv(table)
    assert model.record.direct["VTO"] == pytest.approx(0.5, abs=0.15)
    assert model.record.direct["KP"] == pytest.approx(2e-4, rel=0.1)
    assert on_error(model, table) < 0.005


def test_parameters_can_be_fixed_and_bounded():
    model = cardsmith.fit_ekv(
        columns(MADE, 1e-5, 1e-5), fix={"phi": 0.7, "KF": 3e-25}, bounds={"GAMMA": (0.1, 0.3)}
    )
    assert (model.parameters["PHI"], model.parameters["KF"]) == (0.7, 3e-25)
    assert model.parameters["GAMMA"] == pytest.approx(0.3)


def test_faults_name_the_file_and_the_remedy(tmp_path):
    table = columns(MADE, 1e-5, 1e-6)
    pmos = {key: -values if key not in "wl" else values for key, values in table.items()}
    good = to_csv(table, tmp_path / "n_W10u_L1u.csv")
    for data, options, message in [
        (
            [good, to_csv(table, tmp_path / "plain.csv")],
            {},
            r"plain\.csv: the size is unknown; give --width",
        ),
        (
            to_csv(table, tmp_path / "a.csv", ("Vd", "Vg", "Vb", "Out")),
            {},
            r"a\.csv: no current.*'Out'.*name one Id",
        ),
        (
            to_csv(table, tmp_path / "b.csv", ("Vd", "In", "Vb", "Id")),
            {},
            r"b\.csv: no gate voltage.*name one Vg",
        ),
        (
            [good, to_csv(pmos, tmp_path / "p_W10u_L1u.csv")],
            {},
            "n_W10u_L1u.csv is an nMOS and p_W10u_L1u.csv a pMOS",
        ),
        (good, {"fix": {"VT0": 1}}, "did you mean VTO"),
        (good, {"fix": {"PHI": 9}}, "PHI must lie"),
        (good, {"width": 10}, "in metres"),
        (table | {"id": 0 * table["id"]}, {}, "table 1"),
    ]:
        with pytest.raises(InputError, match=message):
            cardsmith.fit_ekv(data, **options)


@cache
def sg13(polarity):
    return cardsmith.fit_ekv(SHARED / f"mos/sg13-{polarity}")


@needs_shared
@pytest.mark.parametrize("polarity", ["nmos", "pmos"])
def test_the_sg13_capacitances(polarity):
    model = sg13(polarity)
    curves = [curve for curve in model.record.curves if curve.quantity != "id"]
    assert len(curves) == 5
    assert all(capacitance_error(curve, model.along(curve)) < 0.05 for curve in curves)


@needs_shared
def test_the_measured_pmos_leaks_when_hot():
    model = sg13("pmos")
    sweeps = [c for c in model.record.curves if c.quantity == "id" and c.swept == "vg"]
    ratios = [
        model.along(curve)[-1] / curve.values[-1]
        for curve in sweeps
        if curve.kelvin > 390 and abs(curve.values[-1]) > 1e-10
    ]
    assert len(ratios) > 10
    assert min(ratios) > 0.4 and max(ratios) < 2.5


@needs_shared
def test_the_shared_glitch_is_reported():
    notices = cardsmith.fit_ekv(SHARED / "mos" / "glitch").record.notices
    assert any("Vd 1.8 V, Vb -0.9 V" in notice and "contradicts" in notice for notice in notices)
