import numpy as np
import pytest
import skrf

import cardsmith
from bench_support import HOSTS, failing, loaded
from cardsmith.models.fet.merit import stability_factor, unilateral_gain
from cardsmith.models.fet.model import FetModel, FetPoint
from cardsmith.models.fet.response import current_correlation
from cardsmith.ngspice_tests.benches.fet import FetBenches
from cardsmith.publishing.steps import emit
from fet_support import EXTRINSIC, SATURATED, SWEEP, admittance, noise_parameters, transistor

BAND = np.linspace(2e9, 18e9, 9)
CORE = {"cgsi": 1e-13, "rgsi": 5.0, "gmi": 0.05, "gds": 4e-3}


def model_of(values, tg=290.0, td=290.0):
    values = values | {"rgn": values["rgsi"] * tg / 290, "gdn": values["gds"] * td / 290}
    laws = {name: ((value, 0, 0),) for name, value in values.items()}
    return FetModel((FetPoint("made", "saturation", laws),), (SWEEP[0], SWEEP[-1]))


def with_noise_block(data, fmin_db, gamma_opt, rn):
    data.set_noise_a(skrf.Frequency.from_f(BAND, "Hz"), fmin_db, gamma_opt, rn)
    return data


def test_the_delay_against_the_exponential():
    x = 1j * np.linspace(0, 1.8, 20)
    transfer = current_correlation(
        {"gmi": 0.02, "rgsi": 1.0, "tau": 1e-12}, x.imag / 2e-12 / np.pi
    )[0].m21
    np.testing.assert_allclose(transfer / 0.02, np.exp(-x), atol=1e-5)


def test_the_core_against_pospieszalskis_closed_form():
    noise = model_of(CORE, 300, 2000).noise(BAND)
    ratio = 2 * np.pi * BAND * 1e-13 / 0.05
    gate, drain = 5.0 * 300, 4e-3 * 2000
    tmin = (
        2 * ratio * np.sqrt(drain * gate + (ratio * 5.0 * drain) ** 2) + 2 * ratio**2 * 5.0 * drain
    )
    np.testing.assert_allclose(290 * (noise.fmin - 1), tmin, rtol=1e-9)
    best = 50 * (1 + noise.gamma_opt) / (1 - noise.gamma_opt)
    np.testing.assert_allclose(best.imag, 1 / (2 * np.pi * BAND * 1e-13), rtol=1e-9)
    np.testing.assert_allclose(best.real, np.sqrt(gate / drain / ratio**2 + 25), rtol=1e-9)


def test_the_whole_circuit_against_impedance_correlation_matrices():
    found = model_of(SATURATED, 400, 1800).noise(BAND)
    expected = noise_parameters(SATURATED, BAND, 400, 1800)
    np.testing.assert_allclose([found.fmin_db, found.gamma_opt, found.rn], expected, rtol=1e-6)


def test_a_cold_device_has_the_noise_of_its_losses():
    extras = {"gmi": 0.0, "cgdi": 3e-14, "rgdi": 9.0, "taud": 2e-12, "lsa": 1e-11, "cga": 1e-14}
    values = model_of(SATURATED | extras | {"csub": 2e-14, "cgb": 1e-14, "rsub": 300.0}).parameters
    y, currents = current_correlation(values, BAND)
    np.testing.assert_allclose(currents.array(), y.array().real, atol=1e-15)


def test_merits_and_circles_against_scikit_rf():
    model = model_of(SATURATED, td=1500)
    noise, data = model.noise(BAND), transistor(SATURATED, BAND)
    np.testing.assert_allclose(stability_factor(data.s), data.stability)
    np.testing.assert_allclose(unilateral_gain(data.s), data.unilateral_gain)
    assert abs(transistor(SATURATED, np.array([model.ft])).h[0, 1, 0]) == pytest.approx(1, 1e-3)
    assert transistor(SATURATED, np.array([model.fmax])).unilateral_gain == pytest.approx(1, 1e-3)
    with_noise_block(data, noise.fmin_db, noise.gamma_opt, noise.rn)
    np.testing.assert_allclose(10 * np.log10(data.nf(30 + 20j)), noise.figure_db(30 + 20j))
    centre, radius = noise.circles(12.0)
    np.testing.assert_allclose(noise.factor(centre + radius * np.exp(2j)), 10**1.2)
    source = 50 * (1 + noise.gamma_opt) / (1 - noise.gamma_opt)
    z = data.z
    output = z[:, 1, 1] - z[:, 0, 1] * z[:, 1, 0] / (z[:, 0, 0] + source)
    available = np.abs(z[:, 1, 0] / (z[:, 0, 0] + source)) ** 2 * source.real / output.real
    np.testing.assert_allclose(
        noise.associated_gain(data.s), np.where(available > 0, available, np.nan)
    )


def test_temperatures_from_a_noise_block():
    data = with_noise_block(transistor(SATURATED), *noise_parameters(SATURATED, BAND, 400, 1800))
    found = cardsmith.fit_fet(data).point.noise
    assert (found["tg"], found["td"]) == pytest.approx((400, 1800), rel=1e-3)
    assert found["alpha"] == pytest.approx(
        1800 / 290 * 2.9 / 17 + 400 / 290 * 8.5 * 0.017, rel=0.01
    )
    assert found["beta"] == pytest.approx(400 / 290 * 8.5 * 0.017, rel=0.01)


def test_the_f50_method_gives_all_four_noise_parameters(tmp_path):
    fmin_db, gamma_opt, rn = noise_parameters(SATURATED, BAND, 290, 1800)
    figure_db = 10 * np.log10(
        with_noise_block(transistor(SATURATED, BAND), fmin_db, gamma_opt, rn).nf(50)
    )
    scatter = np.random.default_rng(0).normal(0, 0.02, len(BAND))
    rows = (
        f"{f / 1e9};{nf:.3f}".replace(".", ",")
        for f, nf in zip(BAND, figure_db + scatter, strict=True)
    )
    (tmp_path / "nf.csv").write_text("Freq [GHz];NF50 (dB)\n" + "\n".join(rows))
    model = cardsmith.fit_fet(
        transistor(SATURATED), depletion=transistor(EXTRINSIC), f50=tmp_path / "nf.csv"
    )
    found = model.noise(BAND)
    assert model.point.noise["td"] == pytest.approx(1800, rel=0.05)
    np.testing.assert_allclose(found.fmin_db, fmin_db, atol=0.15)
    np.testing.assert_allclose(found.rn, rn, rtol=0.03)
    np.testing.assert_allclose(found.gamma_opt, gamma_opt, atol=0.03)


def port_temperature_noise(tin, tout):
    """Return Fmin in dB, Gamma_opt and Rn in closed form, from the definitions of Tin and Tout.

    A voltage in series with the gate and a current across the drain (Raskin et al., eq. 18 to 20)
    give F = 1 + (r + g |Zin + Zs|^2) / Re Zs, with Zin = 1 / Y11 and r and g as below.
    """
    y = admittance(SATURATED, BAND)
    zin, yout = 1 / y[:, 0, 0], 1 / np.linalg.inv(y)[:, 1, 1]
    r = tin / 290 * zin.real
    g = tout / 290 * yout.real * np.abs(y[:, 0, 0] / y[:, 1, 0]) ** 2
    best = np.sqrt(zin.real**2 + r / g) - 1j * zin.imag
    fmin = 1 + 2 * g * (zin.real + best.real)
    return 10 * np.log10(fmin), (best - 50) / (best + 50), r + g * np.abs(zin) ** 2


@pytest.mark.parametrize(("tin", "tout"), [(348, 1450), (290, 2000), (200, 600)])
def test_tin_and_tout_against_their_closed_form(tin, tout):
    data = with_noise_block(transistor(SATURATED), *port_temperature_noise(tin, tout))
    found = cardsmith.fit_fet(data, refine=False, depletion=transistor(EXTRINSIC)).point.noise
    assert (found["tin"], found["tout"]) == pytest.approx((tin, tout), rel=1e-4)


@pytest.mark.parametrize("host", HOSTS)
def test_gate_shot_noise_is_a_current_across_the_input(host):
    laws = {
        name: ((value, 0, 0),)
        for name, value in (SATURATED | {"lse": 0, "gdn": 0.01, "rgn": 8.5}).items()
    }
    quiet, leaky = (
        FetModel((FetPoint("made", "saturation", laws | {"ggn": ((ggn, 0, 0),)}),), (1e8, 1e10))
        for ggn in (0.0, 2e-4)
    )
    added = leaky.noise(1e7).factor() - quiet.noise(1e7).factor()
    source = 50 + SATURATED["rge"] + SATURATED["rse"]
    assert added == pytest.approx(2e-4 * source**2 / 50, rel=0.03)
    suite = FetBenches([(leaky, None)], None).suite()
    assert not failing(suite, loaded(emit(leaky, "m"), host), "noise")
    assert failing(suite, loaded(emit(quiet, "m"), host), "noise")
