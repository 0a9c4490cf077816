"""The error in use, the data's uncertainty and the designer's figures, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks, peak_widths

from cardsmith.measurements.analysis.readings import half_power_edges, readings
from cardsmith.measurements.analysis.uncertainty import Uncertainty
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.sparameters import SParameters
from part_support import DECADES, capacitor_ohms, mounted, power_network, weakly_coupled_resonator
from support import coil, line, network, random_ladder, rms, with_noise

EVEN = np.linspace(1e8, 2e10, 400)


def checked(data):
    return SParameters.from_network(data)


def figures(data, model):
    return {r.name: r for r in readings(Sensitivity(checked(data)), model.s)}


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_the_errors_of_a_lumped_part_are_those_of_its_resistance_and_impedance(connection):
    frequency = np.geomspace(1e5, 1e7, 200)
    ohms = 0.02 + 2j * np.pi * frequency * 3e-9
    sensitivity = Sensitivity(checked(mounted(frequency, ohms, connection)))
    loss, impedance, _ = sensitivity.over_frequency(mounted(frequency, ohms + 6e-4, connection).s)
    np.testing.assert_allclose(loss, 0.03, rtol=0.01)
    np.testing.assert_allclose(impedance, 6e-4 / np.abs(ohms), rtol=0.01)
    detuned = mounted(frequency, ohms + 0.02j * ohms.imag, connection)
    loss, impedance, _ = sensitivity.over_frequency(detuned.s)
    assert loss.max() < 1e-4
    np.testing.assert_allclose(impedance, 0.02 * ohms.imag / np.abs(ohms), rtol=0.01)


def test_the_impedance_error_does_not_depend_on_the_reference():
    data, model = (random_ladder(EVEN, 3, 4, loss) for loss in (1.0, 1.02))
    errors = []
    for ohms in (50.0, 5.0):
        own, other = (checked(n).renormalised(np.full(3, ohms)) for n in (data, model))
        errors.append(Sensitivity(own).over_frequency(other.s, beyond_noise=False)[:2].max(axis=1))
    np.testing.assert_allclose(*errors, rtol=0.25)


def test_weak_transmission_counts_in_decibels_down_to_its_floor():
    for level, expected in ((1e-2, 0.1), (1e-6, 1e-4)):
        s = np.tile(np.array([[0.5, level], [level, 0.3]]) + 0j, (20, 1, 1))
        error = Sensitivity(checked(network(EVEN[:20], s))).over_frequency(s * [[1, 1.1], [1.1, 1]])
        assert error[2].max() == pytest.approx(expected, rel=0.01)


@given(st.integers(0, 999))
def test_the_gains_against_finite_differences(seed):
    """A gain bounds the error that its entry causes, and is within the matrix's size of it."""
    rng = np.random.default_rng(seed)
    data = checked(random_ladder(EVEN[::20], 2, seed))
    sensitivity, basis = Sensitivity(data), np.linalg.qr(rng.normal(size=(2, 2)))[0]
    gains, (row, column) = sensitivity.gains(basis), rng.integers(2, size=2)
    step = 1e-9 * np.outer(basis[:, row], basis[:, column])
    turns = np.exp(1j * np.linspace(0, np.pi, 12))
    moved = [sensitivity.over_frequency(data.s + t * step, beyond_noise=False) for t in turns]
    for found, gain in zip(np.max(moved, axis=0), gains[:2], strict=False):
        ratio = found / (1e-9 * gain[:, row, column])
        assert 0.24 < ratio.min() <= ratio.max() < 1.001


def test_noise_is_not_held_against_the_true_response_but_a_bias_is():
    clean = coil(EVEN)
    sensitivity = Sensitivity(checked(with_noise(clean, 1e-3)))
    assert sensitivity.error(clean.s).worst == 0 < sensitivity.error(clean.s).with_noise
    assert not sensitivity.error(0.98 * clean.s).good


@pytest.mark.parametrize("grid", [EVEN, np.geomspace(1e6, 2e10, 400)], ids=["even", "logarithmic"])
def test_white_noise_is_measured_on_any_grid(grid):
    noise = Uncertainty.of(checked(with_noise(coil(grid), 2e-4))).noise
    assert rms(noise) == pytest.approx(2e-4, rel=0.15)


def test_unresolved_resonances_are_not_taken_for_noise():
    data = checked(power_network(np.geomspace(1e3, 2e9, 200), 2, 1))
    assert Uncertainty.of(data).excusable.max() < 1e-8


@pytest.mark.parametrize("shape", ["step", "resonance"])
def test_a_step_is_told_from_a_resonance(shape):
    offset = np.arange(400) - 250
    added = {"step": offset >= 0, "resonance": 1 / (1 + 1j * offset / 1.2)}
    data = with_noise(coil(EVEN), 1e-5)
    data.s[:, 0, 0] += 3e-3 * added[shape]
    places = Uncertainty.of(checked(data)).glitch_frequencies
    assert places == ([] if shape == "resonance" else [EVEN[250]])


def test_an_error_in_the_pass_band_excuses_nothing_in_the_stop_band():
    band_pass = 0.9 / (1 + 1j * (EVEN - 1e10) / 5e8) ** 2
    through = band_pass * (1 + 0.1 * np.exp(2j * np.pi * EVEN * 2e-9))
    s = through[:, None, None] * [[0, 1], [1, 0]]
    sensitivity = Sensitivity(checked(network(EVEN, s)))
    assert sensitivity.uncertainty.early.max() > 2e-3
    assert sensitivity.over_frequency(s * 0.1)[2, :50].min() > 0.3


def test_roughness_that_both_directions_share_is_no_noise():
    detail = with_noise(line(EVEN, 1e-10), 1e-3)
    detail.s[150:, 0, 1] = detail.s[150:, 1, 0]
    detail.s[:150] = line(EVEN, 1e-10).s[:150]
    noise = Uncertainty.of(checked(with_noise(detail, 1e-4, seed=1))).noise[200:]
    assert rms(noise[:, 1, 0]) < 1.5e-4 < 5e-4 < rms(noise[:, 0, 0])


def test_a_small_asymmetry_is_an_error_and_a_large_one_is_meant():
    data = line(EVEN, 1e-10)
    data.s[:, 0, 1] += 2e-3
    assert Uncertainty.of(checked(data)).calibration_error == pytest.approx(2e-3 / 2**0.5, 1e-3)
    data.s[:, 0, 1] *= 0.1
    assert not Uncertainty.of(checked(data)).asymmetry.any()


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_the_figures_of_a_capacitor(connection):
    def part(farads, ohms, henries):
        s = 2j * np.pi * DECADES
        return mounted(DECADES, ohms + s * henries + 1 / (s * farads), connection)

    found = figures(part(1e-5, 5e-3, 4e-10), part(1.02e-5, 6e-3, 4.2e-10))
    assert found["ESR"].worst == pytest.approx(0.2, rel=1e-3)
    assert (found["ESR"].data, found["ESR"].model) == pytest.approx((5e-3, 6e-3), rel=1e-3)
    assert found["resonance"].data == pytest.approx(1 / (2 * np.pi * 4e-15**0.5), rel=1e-3)
    assert found["resonance"].worst == pytest.approx(1 - (1.02 * 1.05) ** -0.5, rel=0.02)
    only_c = figures(part(1e-5, 5e-3, 0), part(1.02e-5, 5e-3, 0))
    assert only_c["C"].data == pytest.approx(1e-5) and "L" not in only_c
    assert only_c["Q"].worst == pytest.approx(1 - 1 / 1.02)


def test_noise_hides_figures_and_the_reading_says_how_many():
    clean = mounted(DECADES, capacitor_ohms(DECADES, 1e-5, 3e-3, 4e-10), "series")
    found = figures(with_noise(clean, 1e-4), clean)
    assert found["impedance"].worst < 0.25 and 0.1 < found["impedance"].hidden < 0.9


def test_a_power_network_is_read_at_its_ports():
    data = power_network(np.geomspace(1e3, 1e9, 300), 3, 2)
    model = data.copy()
    model.z = 1.03 * data.z
    found = figures(data, model)
    assert found["impedance"].worst == pytest.approx(0.03, rel=1e-4)
    assert found["impedance"].where.startswith("port") and "through path" not in found


def test_the_figures_of_a_resonator_and_of_crosstalk():
    frequency = np.linspace(1.8e9, 2.2e9, 2001)
    found = figures(*(weakly_coupled_resonator(frequency, 2e9, q) for q in (100, 110)))
    assert found["Q"].data == pytest.approx(100, rel=0.03)
    assert found["Q"].worst == pytest.approx(0.1, rel=0.05)
    assert found["through path"].worst == pytest.approx(20 * np.log10(1.1), rel=0.05)

    s = np.zeros((400, 3, 3), complex)
    s[:, 0, 1] = s[:, 1, 0] = 0.9 / (1 + 1j * EVEN / 2e9) ** 2
    s[:, 0, 2] = s[:, 2, 0] = 0.01
    model = s * [[1, 1, 0.5], [1, 1, 1], [0.5, 1, 1]]
    model[-1, 1, 0] *= 2**0.5
    found = figures(network(EVEN, s), network(EVEN, model))
    worst = {name: (round(r.worst, 2), r.where) for name, r in found.items()}
    assert worst["crosstalk"] == (6.02, "S13") and worst["stop band"] == (3.01, "S21")
    assert found["through path"].worst == 0 and found["stop band"].frequency == EVEN[-1]


@pytest.mark.parametrize("seed", range(20))
def test_the_half_power_edges_are_those_that_scipy_finds(seed):
    power = np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.5, 200)))
    at, shape = find_peaks(power, height=0.1, prominence=0)
    clear = shape["prominences"] > 0.75 * power[at]
    bases = power[at][clear], shape["left_bases"][clear], shape["right_bases"][clear]
    expected = peak_widths(power, at[clear], 0.5, bases)[2:]
    np.testing.assert_allclose(half_power_edges(power, 0.1), expected)
