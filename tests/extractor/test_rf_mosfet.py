"""One card from I-V, S-parameters and noise."""

import json

import numpy as np
import pytest
import skrf

import cardsmith
from bench_support import loaded
from cardsmith import EkvModel, InputError
from cardsmith.extractor.ekv.comparison import other_record
from cardsmith.measurements.formats.read_mosfets import read_mos_file
from cardsmith.measurements.formats.read_transistors import Collection
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.models.ekv.accuracy import accuracy
from cardsmith.models.ekv.rf_accuracy import rf_accuracy
from cardsmith.models.fet.circuit import relative_error
from cardsmith.ngspice_tests.bench import Bench, CurrentSource, Device, OperatingPoint
from cardsmith.ngspice_tests.ekv_verdict import ekv_assessment
from cardsmith.publishing.steps import emit
from ekv_support import CARD
from rf_support import HERTZ, RF, SHELL, SIZES, curves, spectrum, touchstone, wafer_folder
from support import SHARED, needs_shared, network
from wafer_support import saved

BETWEEN = {"w": 6e-5, "l": 0.3e-6, "nf": 12.0}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = wafer_folder(tmp_path_factory.mktemp("rf"))
    return cardsmith.fit_ekv([*curves(), folder, *map(spectrum, (0.5, 0.8, 1.4))])


def test_a_size_and_a_bias_between_the_measured_ones(fitted):
    s, true = (m.scattering(HERTZ, 0.9, 0.95, **BETWEEN) for m in (fitted, RF))
    assert relative_error(s, true) < 0.02
    noise, true = (m.noise(HERTZ, 0.9, 0.95, **BETWEEN) for m in (fitted, RF))
    assert np.abs(noise.fmin_db - true.fmin_db).max() < 0.1
    assert np.abs(noise.gamma_opt - true.gamma_opt).max() < 0.02
    assert ekv_assessment(fitted, fitted.record).coarse == ""


def test_the_flicker_noise_and_the_lag_are_found_and_nothing_else_is_added(fitted):
    card = fitted.parameters
    assert (card["EF"], card["NQSON"]) == (pytest.approx(1.1, abs=0.005), 1)
    found, true = (spectrum(1.0, model)["sid"] for model in (fitted, RF))
    np.testing.assert_allclose(found, true, rtol=0.1)
    assert not any(card[name] for name in ("LGATE", "LSOURCE", "LDRAIN", "CGPAD", "CDPAD"))


def test_s_parameters_give_the_capacitances_and_leave_the_currents_as_good(fitted):
    alone = cardsmith.fit_ekv(curves())
    errors = [accuracy(model, model.record)["id"].pooled for model in (fitted, alone)]
    assert errors[0] < 1.1 * errors[1] + 5e-4
    found, true = (
        m.capacitance("cgg", 1.0, np.array([0, 0.8, 1.6]), **BETWEEN) for m in (fitted, RF)
    )
    # The off state was measured only at Vds = 0, so its depleted overlap is extrapolated.
    assert (np.abs(found / true - 1) < [0.1, 0.03, 0.03]).all()


def test_the_stored_model_opens_whole_and_its_report_has_the_rf_figures(fitted, tmp_path):
    files = cardsmith.write(fitted, tmp_path, "rf")
    again = cardsmith.write(cardsmith.load(files), tmp_path / "again", "rf")
    assert again.json.read_text() == files.json.read_text()
    assert again.spice.read_text() == files.spice.read_text()
    page = (tmp_path / "rf.html").read_text()
    assert all(title in page for title in ("Over bias", "Noise over frequency", "Gamma_opt"))
    stored = json.loads(files.json.read_text())
    stored["networks"][0]["z0"] = -50
    files.json.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"networks\[0\]\.z0"):
        cardsmith.load(files)


def test_inductances_and_pads_are_kept_where_the_data_has_them(tmp_path):
    planted = {"LGATE": 6e-11, "LDRAIN": 5e-11, "LSOURCE": 1e-11, "CGPAD": 3e-14, "CDPAD": 3e-14}
    truth = EkvModel(CARD | SHELL | planted)
    model = cardsmith.fit_ekv([*curves(truth), wafer_folder(tmp_path, truth)])
    assert {n: model.parameters[n] for n in planted} == pytest.approx(planted, rel=0.15, abs=0)
    assert model.parameters["NQSON"] == 0


def test_a_pmos_with_its_gate_on_port_2_and_biases_stated_as_magnitudes(tmp_path):
    truth, size = EkvModel(CARD | SHELL | {"SIGN": -1, "VTO": -0.45}), SIZES[0]
    path = touchstone(tmp_path, size, -1.2, -1.0, truth, "W=40u L=0.18u nf=8 Vgs=1 Vds=1.2", True)
    model = cardsmith.fit_ekv([*curves(truth, [size]), path])
    assert all(words in " ".join(model.record.notices) for words in ("port 2", "negated"))
    s, true = (m.scattering(HERTZ, -1.2, -1.0, **size) for m in (model, truth))
    assert relative_error(s, true) < 0.01


def test_unusable_s_parameters_are_named_and_stop_nothing(tmp_path):
    size = SIZES[0]
    touchstone(tmp_path, size, 1.2, 1.0)
    touchstone(tmp_path, size, 1.2, 1.0, stated="W=40u L=0.18u nf=8")
    touchstone(tmp_path, size, 1.2, 1.0, stated="W=8u L=0.18u nf=8 Vgs=1 Vds=1.2")
    (tmp_path / "cut.s2p").write_text("# Hz S RI R 50\n1e9 0.5\n")
    record = cardsmith.fit_ekv([*curves(sizes=[size]), tmp_path]).record
    assert [one.label for one in record.networks] == ["bias0.s2p"]
    notices = " ".join(record.notices)
    assert "bias1.s2p: the bias is unknown" in notices and "cut.s2p" in notices
    assert "bias2.s2p: its gm + gds is 5 times" in notices
    record = cardsmith.fit_ekv(
        [*curves(sizes=[size]), tmp_path], exclude="bias0", include="bias2"
    ).record
    assert [one.label for one in record.networks] == ["bias2.s2p"]
    assert "Excluded on request: the file bias0.s2p." in record.notices


def test_a_measured_spectrum_with_scatter_and_spurs():
    hertz, size = np.arange(10, 1e4, 10), SIZES[0]
    true = RF.linearised(1.0, 0.8, **size).noise(hertz)[:, 0, 0].real
    averaged = np.random.default_rng(0).gamma(16, 1 / 16, len(hertz))
    table = spectrum(0.8) | {"f": hertz, "sid": true * averaged * np.where(hertz % 250, 1, 1e3)}
    model = cardsmith.fit_ekv([*curves(sizes=[size]), table | {"id": 1e-3}])
    found = model.linearised(1.0, 0.8, **size).noise(hertz)[:, 0, 0].real
    np.testing.assert_allclose(found, true, rtol=0.25)
    assert ekv_assessment(model, model.record).coarse == "" and "KEX" not in model.record.extracted


def test_an_mdm_file_of_several_biases_in_a_folder_with_the_curves(tmp_path):
    size = SIZES[0]
    lines = [
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
        "  freq F LIN 1 1e9 3e10 30",
        "  vg V G GROUND SMU1 0 LIST 2 2 0.7 1.2",
    ]
    lines += [
        "  vd V D GROUND SMU2 0 CON 1.2",
        " ICCAP_OUTPUTS",
        "  s S G D GROUND NWA M",
        "END_HEADER",
    ]
    heading = " ".join(f"{part}:s({i},{j})" for i in "12" for j in "12" for part in "RI")
    for vg in (0.7, 1.2):
        s = np.ascontiguousarray(RF.scattering(HERTZ, 1.2, vg, **size)).reshape(-1, 4).view(float)
        rows = (" ".join(map(str, row)) for row in np.column_stack([HERTZ, s]))
        lines += [
            "BEGIN_DB",
            f" ICCAP_VAR vg {vg}",
            " ICCAP_VAR vd 1.2",
            f" #freq {heading}",
            *rows,
            "END_DB",
        ]
    (tmp_path / "s_W40u_L0p18u_nf8.mdm").write_text("\n".join(lines))
    saved(curves(sizes=[size])[0], tmp_path / "iv_W40u_L0p18u_nf8.csv")
    record = cardsmith.fit_ekv(tmp_path).record
    assert [one.volts.tolist() for one in record.networks] == [[1.2, 0.7, 0, 0], [1.2, 1.2, 0, 0]]
    assert not any("ot read" in notice for notice in record.notices)


def test_a_network_with_its_conditions_an_f50_table_and_an_open(tmp_path):
    size, pads = SIZES[0], 2j * np.pi * HERTZ[:, None, None] * 4e-14 * np.eye(2)
    bare = network(HERTZ, RF.scattering(HERTZ, 1.2, 1.0, **size))
    raw, dummy = (network(HERTZ, skrf.network.y2s(y + pads)) for y in (bare.y, 0))
    conditions = {"vgs": 1.0, "vds": 1.2, "width": 4e-5, "length": 0.18e-6, "fingers": 8}
    figure = RF.noise(HERTZ[::4], 1.2, 1.0, **size).figure_db()
    model = cardsmith.fit_ekv(
        [*curves(sizes=[size]), (raw, conditions)],
        deembedding=cardsmith.Deembedding(open=dummy),
        fix={"KF": 4e-24, "EF": 1.1},
        f50=np.column_stack([HERTZ[::4], figure]),
    )
    assert relative_error(model.scattering(HERTZ, 1.2, 1.0, **size), bare.s) < 0.01
    found = model.noise(HERTZ[::4], 1.2, 1.0, **size).figure_db()
    np.testing.assert_allclose(found, figure, atol=0.1)


def test_noise_that_the_model_cannot_follow_makes_it_coarse():
    bumpy = spectrum(0.8)
    bumpy["sid"] = bumpy["sid"] * np.where(bumpy["f"] == 1e4, 300, 1)
    model = cardsmith.fit_ekv([*curves(sizes=SIZES[:1]), bumpy])
    assert ekv_assessment(model, model.record).coarse.startswith("noise spectrum is")


@pytest.mark.parametrize(
    ("heading", "value", "expected"),
    [
        ("Sid (A^2/Hz)", 4e-20, ("sid", 4e-20)),
        ("Sid [pA/sqrt(Hz)]", 200, ("sid", 4e-20)),
        ("Svg (nV/\u221aHz)", 3, ("svg", 9e-18)),
        ("Svg (V\xb2/Hz)", 9e-18, ("svg", 9e-18)),
        ("SID (A^2/HZ)", 4e-20, ("sid", 4e-20)),
        ("NF (dB)", 2.5, ("nf50", 2.5)),
    ],
)
def test_the_units_of_a_noise_table(tmp_path, heading, value, expected):
    path = tmp_path / "W10u_L1u.csv"
    path.write_text(f"Vg = 0.8\nVd = 1\nf (kHz),{heading}\n10,{value}\n1,{value}\n")
    (one,) = read_mos_file(path, Conditions()).spectra
    assert (one.quantity, one.values[0]) == (
        expected[0],
        pytest.approx(expected[1], rel=1e-9, abs=0),
    )
    assert (one.frequency.tolist(), one.volts.tolist()) == ([1e3, 1e4], [1, 0.8, 0, 0])


def test_nf50_in_the_name_of_its_table_is_no_count_of_fingers(tmp_path):
    (tmp_path / "nf50_W10u_L1u.csv").write_text("Vg = 1\nVd = 1\nf,NF50\n1e9,2\n2e9,3\n")
    (one,) = read_mos_file(tmp_path / "nf50_W10u_L1u.csv", Conditions()).spectra
    assert one.instance["nf"] == 1


def test_a_block_of_noise_without_a_bias_does_not_cost_a_file_its_curves(tmp_path):
    (tmp_path / "W10u_L1u.csv").write_text("Vg,Vd,Id\n1,1,1e-6\n2,1,2e-6\n\nf,Sid\n1,2\n3,4\n")
    file = read_mos_file(tmp_path / "W10u_L1u.csv", Conditions())
    assert (len(file.curves), file.spectra) == (1, [])
    assert "has noise but no usable bias" in file.notices[-1]


def test_faults_name_the_file_and_the_remedy(tmp_path):
    alone = touchstone(tmp_path, SIZES[0], 1.2, 1.0)
    tables = {"unit": "f,Sid (dBm)\n1,1", "flat": "Sid\n1e-20", "negative": "f,Sid\n1,-1"}
    for name, text in tables.items():
        (tmp_path / f"{name}_W1u_L1u.csv").write_text(f"Vg = 1\nVd = 1\n{text}\n")
    for data, message in [
        (alone, "bias0.s2p: S-parameters alone give no large-signal model"),
        (tmp_path / "unit_W1u_L1u.csv", r"should be in A\^2/Hz or A/sqrt"),
        (tmp_path / "flat_W1u_L1u.csv", "flat_W1u_L1u.csv"),
        (tmp_path / "negative_W1u_L1u.csv", "is not above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            cardsmith.fit_ekv(data)


@needs_shared
def test_the_foundrys_transistor_at_a_width_and_biases_that_were_left_out():
    folder = SHARED / "fet/rf-nmos"
    unseen = [*folder.glob("*3p5u*"), *folder.glob("*Vgs1p0_Vds0p8*")]
    given = sorted(set(folder.iterdir()) - set(unseen))
    model = cardsmith.fit_ekv([*given, SHARED / "fet/rf-nmos-more/iv.csv"])
    read = Collection()
    read.add_paths(unseen)
    errors = rf_accuracy(model, other_record(model, [], read.measurements))
    assert len(errors["s"].by_measurement) == 5 and errors["s"].worst[1] < 0.04
    assert errors["nf50"].worst[1] < 0.25
    size, amps = {"w": 12e-6, "l": 0.25e-6, "nf": 4.0}, 0.4e-3
    parts = [Device("a", ("d", "d", "0", "0"), size), CurrentSource("d", "d", amps)]
    fed = Bench(parts, [OperatingPoint(linear=False)], ["d"], kelvin=290.0)
    for host in ("SPICE", "vacask"):
        (result,) = loaded(emit(model, "rf"), host).run(fed)
        assert result.volts[0, 0].real == pytest.approx(0.58, abs=0.02)
