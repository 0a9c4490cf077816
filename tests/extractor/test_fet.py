import re
from dataclasses import replace

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import cardsmith
from cardsmith.extractor.fet.direct import ImpedanceLines
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.models.fet.circuit import TwoPort, relative_error
from cardsmith.models.fet.merit import bipolar_beta
from cardsmith.ngspice_tests.fet_verdict import errors_of, fet_assessment
from fet_support import EXTRINSIC, SATURATED, SWEEP, TABLE_1, admittance, sized, transistor
from support import SHARED, coil, needs_shared, network, with_noise

RESISTANCES = ("rge", "rde", "rse")
OFF = transistor(EXTRINSIC)


def direct(values, **options):
    model = cardsmith.fit_fet(transistor(values), depletion=OFF, refine=False, **options)
    return model.measurement


def assert_close(found, truth, tolerance):
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=tolerance, abs=0)


@pytest.mark.parametrize("bias", TABLE_1)
def test_the_direct_nqs_extraction_recovers_table_1(bias):
    found = direct(EXTRINSIC | TABLE_1[bias])
    assert_close(found.direct, EXTRINSIC | TABLE_1[bias], 0.05)
    assert found.flatness["gmi"] < 0.002


def test_quasi_static_resistances_drift_with_bias():
    found = [direct(EXTRINSIC | bias, method="qs").direct for bias in TABLE_1.values()]
    for name in ("rde", "rse"):
        assert np.ptp([values[name] for values in found]) > 0.3 * EXTRINSIC[name]
    assert all(values["rse"] > 1.5 * EXTRINSIC["rse"] for values in found)


def test_the_quasi_static_extraction_is_right_for_a_quasi_static_device():
    truth = {name: value for name, value in SATURATED.items() if name not in ("tau", "rgsi")}
    assert_close(direct(truth, method="qs").direct, truth, 0.01)
    assert cardsmith.fit_fet(transistor(SATURATED), method="qs").parameters["tau"] == 0


@settings(max_examples=8)
@given(st.integers(0, 9999))
def test_one_exact_file_gives_its_circuit_and_nothing_more(seed):
    factors = np.random.default_rng(seed).uniform(0.6, 1.6, len(SATURATED))
    truth = {name: value * k for (name, value), k in zip(SATURATED.items(), factors, strict=True)}
    model = cardsmith.fit_fet(transistor(truth))
    assert_close(model.parameters, truth, 0.02)
    assert not model.record.extensions


@pytest.mark.parametrize("seed", range(3))
def test_recovery_under_measurement_noise_with_honest_uncertainties(seed):
    on, off = with_noise(transistor(SATURATED), 1e-3, seed), with_noise(OFF, 1e-3, seed + 9)
    model = cardsmith.fit_fet(on, depletion=off)
    assert not model.record.extensions
    assert_close(model.parameters, SATURATED, 0.08)
    for name, value in SATURATED.items():
        sigma = model.measurement.uncertainty[name]
        assert abs(model.parameters[name] - value) < 4 * sigma < 0.3 * value


def test_what_a_narrow_band_cannot_determine_is_flagged():
    slow = np.linspace(0.1e9, 2e9, 40)
    model = cardsmith.fit_fet(with_noise(transistor(SATURATED, slow), 1e-3))
    assert {"rse", "rgsi", "lde"} <= set(model.undetermined)
    assert model.measurement.error < 0.02


def test_an_infinite_impedance_gives_no_series_elements_and_no_error_of_lapack():
    z = TwoPort.of(transistor(EXTRINSIC | {"csub": 60e-15, "rsub": 200.0}).z)
    lines = ImpedanceLines(2 * np.pi * SWEEP, z, 50.0)
    with np.errstate(all="ignore"):
        found = lines.series_elements(z._replace(m21=z.m21 + np.inf))
    assert np.isnan(found).all()


def test_a_substrate_network_earns_its_place():
    truth = SATURATED | {"csub": 60e-15, "rsub": 200.0}
    model = cardsmith.fit_fet(
        with_noise(transistor(truth), 3e-4),
        depletion=transistor(EXTRINSIC | {"csub": 60e-15, "rsub": 200.0}),
    )
    assert model.record.extension_names == ("substrate network",)
    (text,) = model.record.extensions
    assert re.fullmatch(r"substrate network \(\d+\.\d\d% to \d\.\d\d%\)", text)
    assert_close(model.parameters, {"csub": 60e-15, "rsub": 200.0}, 0.05)
    assert "csub" not in cardsmith.fit_fet(transistor(truth), extend=False).parameters


def test_a_gate_on_port_2_is_found_and_said():
    model = cardsmith.fit_fet(transistor(SATURATED).flipped(), depletion=OFF.flipped())
    assert_close(model.parameters, SATURATED, 0.01)
    assert "port 2" in model.record.notices[0]


def test_biases_share_their_extrinsics():
    files = [
        (with_noise(transistor(EXTRINSIC | core), 3e-4, k), {"vgs": vgs, "vds": vds})
        for k, ((vgs, vds), core) in enumerate(TABLE_1.items())
    ]
    model = cardsmith.fit_fet(files)
    at_each = [model.at(vgs=vgs, vds=vds).parameters for vgs, vds in TABLE_1]
    assert len({tuple(values[name] for name in EXTRINSIC) for values in at_each}) == 1
    for values, core in zip(at_each, TABLE_1.values(), strict=True):
        assert_close(values, {name: core[name] for name in ("gmi", "gds", "tau")}, 0.05)
    with pytest.raises(cardsmith.InputError, match="no bias was measured"):
        model.at(vgs=0.7)


def test_widths_separate_the_capacitances_and_scale():
    metal = {"cgse": 5e-15, "cgde": 4e-15, "cdse": 10e-15}
    files = []
    for wf in (6e-6, 12e-6, 24e-6):
        for values in (SATURATED, EXTRINSIC):
            size = {"finger_width": wf, "fingers": 10, "length": "0.75u"}
            files.append((transistor(sized(values, wf, 10)), size))
    model = cardsmith.fit_fet(files)
    assert_close(model.record.technology, {"cga": 6e-15, "cda": 9e-15, "cgda": 1e-15}, 0.03)
    assert model.record.technology["gate_sheet_resistance"] == pytest.approx(6.2, rel=0.02)
    unseen = transistor(sized(SATURATED, 17e-6, 10))
    assert relative_error(model.at(wf=17e-6)(SWEEP), unseen.s) < 1e-3
    more_fingers = transistor(sized(SATURATED, 12e-6, 16))
    assert relative_error(model.at(wf=12e-6, nf=16)(SWEEP), more_fingers.s) < 0.02

    less = cardsmith.fit_fet(files, metal_coupling=tuple(metal.values()), refine=False)
    assert_close(less.parameters, {name: EXTRINSIC[name] - c for name, c in metal.items()}, 0.02)


def test_a_length_series_gives_leff_oxide_and_series_resistance():
    tox, shortening, width, files = 5.5e-9, 0.08e-6, 240e-6, []
    for length in (0.25e-6, 0.35e-6, 0.5e-6, 1e-6):
        channel = 3.453e-11 / tox * width * (length - shortening)
        inverted = {"cgsi": channel / 2, "cgdi": channel / 2, "gds": 1 / (2e7 * length)}
        saturated = TABLE_1[1.0, 2.0] | {"cgsi": 2 * channel / 3}
        for vgs, vds, core in ((-1, 0, {}), (2, 0, inverted), (1, 2, saturated)):
            conditions = {"vgs": vgs, "vds": vds, "length": length, "width": width}
            data = transistor(EXTRINSIC | {"rde": 3.5} | core, np.linspace(0.1e9, 20e9, 100))
            files.append((with_noise(data, 1e-5), conditions))
    found = cardsmith.fit_fet(files, extend=False).record.technology
    assert_close(found, {"tox": tox, "leff": 0.17e-6, "overlap_length": 0.04e-6}, 0.02)
    assert found["rsd_times_width"] == pytest.approx(7 * width, rel=0.02)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (coil(SWEEP), {}, "passive part"),
        (OFF, {}, "in depletion.*--depletion"),
        (transistor(SATURATED), {"depletion": transistor(SATURATED)}, "has gain"),
        (transistor(SATURATED), {"depletion": transistor(EXTRINSIC | {"gds": 0.1})}, "conducts"),
        (transistor(SATURATED | {"gmi": -0.02}), {}, "not inverted"),
        (transistor(SATURATED)[:3], {}, "too few"),
        (network(SWEEP, np.zeros((80, 3, 3))), {}, "3 ports"),
        (transistor(SATURATED), {"method": "fast"}, "nqs, qs"),
        (transistor(SATURATED), {"f50": [[2.0, 1.0]]}, "in Hz unless"),
        ([(OFF, {"length": 1e-6}), (OFF, {"length": 2e-6}), OFF], {}, "length is unknown"),
    ],
)
def test_what_is_no_fet_in_the_stated_state(data, options, message):
    with pytest.raises(cardsmith.InputError, match=message):
        cardsmith.fit_fet(data, **options)


@given(st.integers(0, 999))
def test_the_bounded_solver_against_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(12, 5)), rng.normal(size=12)

    def residual(x):
        return a @ np.sinh(x) - b

    def linearise(x):
        r, j = residual(x), a * np.cosh(x)
        return Linearisation(r @ r, j.T @ r, j.T @ j)

    bounds = (np.zeros(5), np.full(5, 0.4))
    x, cost = minimise(
        lambda x: residual(x) @ residual(x), linearise, np.full(5, 0.2), bounds, 200, 1e-12
    )
    assert cost == pytest.approx(
        2 * least_squares(residual, np.full(5, 0.2), bounds=bounds).cost, 1e-5
    )
    assert ((x >= 0) & (x <= 0.4)).all()


@needs_shared
def test_the_shared_series_predicts_a_width_left_out():
    paths = sorted(SHARED.glob("fet/rf-nmos/*"))
    model = cardsmith.fit_fet([path for path in paths if "x3p5u" not in path.name])
    assert 2e-9 < model.record.technology["tox"] < 3.2e-9
    for vgs, vds in ((0.8, 1.2), (0, 0), (1.2, 0), (1.2, 0.05)):
        name = f"nmos_12x3p5u_L0p13u_Vgs{vgs:.1f}_Vds{vds or 0.0}".replace(".", "p")
        data = cardsmith.read_network(SHARED / "fet" / "rf-nmos" / f"{name}.s2p")
        predicted = model.at(vgs=vgs, vds=vds, length=0.13e-6, wf=3.5e-6)(data.f)
        assert relative_error(predicted, data.s) < 0.03


@pytest.mark.parametrize("change", [{}, {"cgse": 60e-15}, TABLE_1[0.5, 1.5]])
def test_the_direct_extraction_from_one_exact_file(change):
    model = cardsmith.fit_fet(transistor(SATURATED | change), refine=False)
    assert_close(model.measurement.direct, SATURATED | change, 0.01)
    assert model.record.notices == ()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (with_noise(transistor(SATURATED, np.linspace(1e8, 2e9, 40)), 1e-3), {}, "leaves R.e open"),
        (transistor(SATURATED | {"cga": 150e-15, "cgda": 20e-15}), {}, "off in S|open"),
        (transistor(SATURATED | {"csub": 2e-13, "rsub": 50}), {"depletion": OFF}, "flat|off in S"),
    ],
)
def test_a_direct_extraction_that_fails_says_so(data, options, cause):
    (notice,) = cardsmith.fit_fet(data, refine=False, **options).record.notices
    assert re.search(f"direct values .* are not to be trusted: .*({cause})", notice)


def test_a_bipolar_transistor_is_recognised_and_a_leaky_gate_is_not():
    def beta(values, leak):
        y = admittance(values) + np.diag([leak, 0])
        return bipolar_beta(SWEEP, skrf.network.y2s(y))

    hybrid_pi = SATURATED | {"gmi": 0.1, "gds": 5e-5, "rse": 0.1, "rge": 2.0, "cgde": 5e-15}
    assert beta(hybrid_pi, 5e-4) == pytest.approx(200, rel=0.2)
    assert beta(SATURATED, 5e-4) is None and beta(SATURATED, 0) is None


@needs_shared
def test_the_vendors_bipolar_transistor_is_coarse(cli, tmp_path):
    done = cli(
        "fet", SHARED / "fet/vendor/bfu725f-bipolar.s2p", "-o", tmp_path, "--veriloga", "skip"
    )
    assert done.status == 0 and "coarse: bfu725f-bipolar.s2p looks like a bipolar" in done.out


@needs_shared
@pytest.mark.parametrize("name", ["atf36077.s2p", "vendor/atf54143.s2p"])
def test_all_four_noise_parameters_of_the_vendors_transistors(name):
    model = cardsmith.fit_fet(SHARED / "fet" / name)
    errors = errors_of(model, model.measurement)
    assert errors["gamma_opt"] < 0.1 and errors["fmin"] < 0.1
    assert fet_assessment([(model, model.measurement)]).coarse == ""
    turned = replace(model.measurement, noise=model.measurement.noise + np.array([0, 0, 0, 30, 0]))
    assert fet_assessment([(model, turned)]).coarse.startswith("Gamma_opt is")


@needs_shared
def test_a_narrower_finger_than_was_measured():
    folder = SHARED / "fet/rf-nmos"
    model = cardsmith.fit_fet(sorted(folder.glob("*12x[35]*L0p13u*")))
    for vgs, vds in ((0.0, 0.0), (0.8, 1.2), (1.2, 0.0), (1.2, 0.05)):
        name = f"nmos_12x2u_L0p13u_Vgs{vgs}_Vds{vds}".replace(".", "p")
        data = cardsmith.read_network(folder / f"{name}.s2p")
        assert relative_error(model.at(vgs=vgs, vds=vds, wf=2e-6)(data.f), data.s) < 0.03
