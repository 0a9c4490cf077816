"""The default fit keeps what a circuit sees of a part."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cardsmith
from cardsmith.extractor.macromodel.frequency.delay import poles_needed
from cardsmith.measurements.analysis.sweep import on_exact_sweep
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.publishing.steps import emit
from part_support import (
    DECADES,
    capacitor_ohms,
    catalogue_coil_ohms,
    mounted,
    ohms_of,
    power_network,
    weakly_coupled_resonator,
    z_matrix,
)
from support import (
    SHARED,
    dense_gain,
    line,
    needs_shared,
    network,
    ngspice,
    nodal,
    rms,
    with_noise,
)

EVEN = np.linspace(1e8, 2e10, 200)


def loss_error(found, true):
    """Relative to the resistance, or to a hundredth of the impedance if that is more."""
    return np.abs((found - true).real / np.maximum(true.real, np.abs(true) / 100)).max()


@settings(max_examples=12)
@given(st.floats(-9, -3.5), st.floats(-3.3, -1.5), st.sampled_from(["one-port", "series", "shunt"]))
def test_any_capacitor_keeps_its_impedance_and_esr(log_farads, log_ohms, connection):
    def ohms(frequency):
        return capacitor_ohms(frequency, 10**log_farads, 10**log_ohms, 4e-10)

    model = cardsmith.fit(mounted(DECADES, ohms(DECADES), connection))
    between = np.geomspace(100, 6e9, 997)
    found = ohms_of(model(between), connection)
    assert np.abs(found / ohms(between) - 1).max() < 0.01
    assert loss_error(found, ohms(between)) < 0.02
    assert model.passive and not model.record.coarse and model.order < 40


def test_a_series_part_does_not_leak_to_its_reference_and_takes_one_state_for_each_pole():
    model = cardsmith.fit(mounted(DECADES, capacitor_ohms(DECADES, 1e-6, 5e-3, 4e-10), "series"))
    np.testing.assert_allclose(model([0, 1e3, 1e9, 1e12]).sum(axis=2), 1, atol=3e-9)
    assert len(model.state_space().a) == model.order


def in_three_digits(frequency):
    return np.array([float(f"{f:.3g}") for f in frequency])


@pytest.mark.parametrize(
    ("farads", "ohms", "band"),
    [(2e-5, 2e-3, None), (1e-6, 5e-3, None), (1.2e-7, 9e-3, None), (2e-5, 2e-3, (1090, 1.03e9))],
)
def test_rounded_frequencies_are_restored(farads, ohms, band):
    true = capacitor_ohms(DECADES, farads, ohms, 3e-10)
    data = mounted(in_three_digits(DECADES), true, "series")
    model = cardsmith.fit(data, band=band)
    inside = np.isin(data.f, model.record.frequency)
    found = ohms_of(model(DECADES[inside]), "series")
    assert np.abs(found / true[inside] - 1).max() < 0.003
    assert loss_error(found, true[inside]) < 0.03 and model.order < 30
    assert "logarithmic sweep, rounded" in model.record.notices[0]
    assert band or model.record.limit == "the rounding of the data's frequencies"
    assert model.rms_error == pytest.approx(rms(model(data.f[inside]) - data.s[inside]))


@pytest.mark.parametrize("sweep", [DECADES, np.linspace(0, 6e9, 142)])
def test_frequencies_move_only_if_the_data_shows_the_rounding(sweep):
    stated = in_three_digits(sweep)
    for true, count in ((sweep, 1), (stated, 0)):
        data = mounted(stated, 1 + 2j * np.pi * true * 2e-9, "series")
        exact, notices = on_exact_sweep(SParameters.from_network(data))
        np.testing.assert_allclose(exact.frequency, true, rtol=1e-12)
        assert len(notices) == count


def test_jittering_frequencies_are_noise_in_the_phase_only():
    jitter = 1 + 1e-3 * np.random.default_rng(0).standard_normal(len(DECADES))
    measured = capacitor_ohms(DECADES * jitter, 2e-5, 2e-3, 3e-10)
    true = capacitor_ohms(DECADES, 2e-5, 2e-3, 3e-10)
    found = ohms_of(cardsmith.fit(mounted(DECADES, measured, "series"))(DECADES), "series")
    assert np.abs(found / true - 1).max() < 0.01
    assert loss_error(found, true) < 0.03


@pytest.mark.parametrize(("ports", "seed", "z0"), [(2, 1, 50.0), (3, 2, 1.0), (5, 3, 50.0)])
def test_a_power_network_keeps_its_impedances(ports, seed, z0):
    data = power_network(np.geomspace(1e3, 2e9, 400), ports, seed, z0)
    model = cardsmith.fit(data)
    found, true = (np.einsum("kii->ki", z_matrix(s, z0)) for s in (model(data.f), data.s))
    assert np.abs(found / true - 1).max() < 0.01
    assert loss_error(found, true) < 0.03


def test_a_floating_plane_does_not_leak():
    data = power_network(np.geomspace(1e3, 1e9, 300), 2, 4, z0=1.0, regulator=False)
    model = cardsmith.fit(data, dc_open=[(1, 2)])
    assert z_matrix(model([0.0]), 1.0)[0, 0, 0].real > 1e10
    at_1_hz = z_matrix(power_network(np.array([1.0]), 2, 4, z0=1.0, regulator=False).s, 1.0)
    assert z_matrix(model([1.0]), 1.0)[0, 0, 0] == pytest.approx(at_1_hz[0, 0, 0], rel=0.01)


def test_a_faulty_dc_sample_gives_way_to_the_next():
    frequency = np.append(0, np.geomspace(0.1, 1e9, 200))
    s = nodal(
        frequency, [(1, 2, lambda s: 1 / (2e-3 + s * 1e-9)), (2, 0, lambda s: s * 1e-9)], [1, 1]
    )
    s[0] = np.array([[1e-3, 1 - 1e-3], [1 - 1e-3, 1e-3]]) + 4e-4 * np.array([[1, 0], [-2, 1]])
    model = cardsmith.fit(network(frequency, s, 1.0))
    assert model(0.0)[0, 0].real == pytest.approx(1e-3, rel=0.01)
    assert "DC sample" in model.record.notices[0]


def test_a_weak_resonator_keeps_its_q_beside_noisy_reflections():
    frequency = np.linspace(1e9, 3e9, 1001)
    clean = weakly_coupled_resonator(frequency, 2e9, 80)
    noise = (with_noise(clean, 1.0).s - clean.s) * [[1e-2, 1e-6], [1e-6, 1e-2]]
    model = cardsmith.fit(network(frequency, 0.98 * clean.s + noise))
    true = 0.98 * clean.s[:, 1, 0]
    assert np.abs(model(frequency)[:, 1, 0] / true - 1)[np.abs(true) > 1e-3].max() < 0.01
    assert model.order < 12


def test_a_coil_that_is_not_causal_keeps_its_inductance_and_most_of_its_loss():
    frequency = np.geomspace(1e6, 6e9, 400)
    true = catalogue_coil_ohms(frequency)
    model = cardsmith.fit(mounted(frequency, true, "series"))
    found = ohms_of(model(frequency), "series")
    # Only a resistance that rises towards DC, or a resonance below the band, would come closer.
    assert np.abs(found / true - 1).max() < 0.09
    assert loss_error(found, true) < 0.4
    assert ohms_of(model([0.0]), "series").real < 1.1 * true[0].real
    assert "not causal" in model.record.coarse


def test_explicit_options_keep_their_meaning():
    data = mounted(DECADES, capacitor_ohms(DECADES, 1e-4, 1.5e-3, 4e-10), "series")
    uniform, ones = (cardsmith.fit(data, weighting=w) for w in ("uniform", np.ones(401)))
    np.testing.assert_array_equal(uniform.poles, ones.poles)
    loose, tight = (cardsmith.fit(data, tolerance=t) for t in (1e-3, 1e-7))
    assert loose.order <= uniform.order < cardsmith.fit(data).order < tight.order
    assert loose.rms_error <= 1e-3 and uniform.rms_error <= 1e-4 and tight.rms_error <= 1e-7


def test_poles_are_not_spent_on_a_calibration_error():
    """Each direction has its own ripple, as from a mismatch in the analyser's cables."""
    frequency = np.linspace(1e7, 6e9, 500)
    s = 0.3 * line(frequency, 1e-10).s
    for (row, column), delay in (((0, 1), 7e-9), ((1, 0), 9e-9)):
        s[:, row, column] += 1e-3 * np.exp(-2j * np.pi * frequency * delay)
    model = cardsmith.fit(network(frequency, s))
    assert model.order < 15 and model.reciprocal and not model.record.coarse


@needs_shared
def test_the_measured_attenuator_is_fitted_to_its_calibration_and_no_further():
    assert cardsmith.fit(SHARED / "parts" / "attenuator.s2p").order < 70


@pytest.mark.parametrize("seed", range(8))
def test_lines_from_half_a_nanosecond_to_twenty(seed):
    rng = np.random.default_rng(seed)
    delay = np.geomspace(0.5e-9, 20e-9, 8)[seed]
    top = min(2e10, rng.uniform(25, 70) / delay)
    frequency = np.linspace(0, top, int(rng.uniform(10, 40) * delay * top))
    impedance = rng.uniform(48, 54)
    model = cardsmith.fit(line(frequency, delay, impedance))
    between = np.linspace(frequency[3], top, 2999)
    assert rms(model(between) - line(between, delay, impedance).s) < 3e-4
    assert model.passive and model.order < 7 * delay * top + 20


def test_a_delay_is_seen_on_dense_data_where_thinned_points_alias():
    frequency = np.linspace(0, 1e10, 4001)
    s = np.zeros((4001, 2, 2), complex)
    through = np.exp(-2j * np.pi * frequency * 6.4e-9 - np.sqrt(1j * frequency / 4e9))
    s[:, 0, 1] = s[:, 1, 0] = 0.98 * through
    assert poles_needed(s.reshape(-1, 4), 1e-3)[-1] == pytest.approx(128, abs=1.5)
    assert cardsmith.fit(network(frequency, s)).rms_error < 1e-4


def test_the_usual_limit_of_the_order_gives_way_to_a_delay(monkeypatch):
    monkeypatch.setattr("cardsmith.extractor.macromodel.frequency.order_search.USUAL_MAX_ORDER", 30)
    data = line(np.linspace(0, 1e10, 500), 3e-9, 50.0)
    assert cardsmith.fit(data).rms_error < 1e-3
    limited = cardsmith.fit(data, max_order=30)
    assert limited.order <= 30 and "--max-order 30" in limited.record.coarse


def droop_from_the_data(frequency, ohms, edge, time):
    """The voltage after a current ramp of 1 A, from the sine integral of the resistance."""
    fine = np.geomspace(frequency[0], frequency[-1], 200_000)
    omega, resistance = 2 * np.pi * fine, np.interp(np.log(fine), np.log(frequency), ohms.real)
    ramps = [(np.cos(omega * (t - edge)) - np.cos(omega * t)) / (omega * edge) for t in time]
    below = resistance[0] * omega[0] * time
    return 2 / np.pi * (np.trapezoid(resistance * ramps, np.log(omega)) + below)


def simulated_droop(model, pins, edge, time, others=""):
    deck = emit(model, "dut").spice + f"x1 {pins} dut\ni1 rail 0 pwl(0 0 {edge} 1)\n{others}"
    seconds, volts = ngspice(deck, [f"tran {edge / 1000} {time[-1]} 0 {edge / 1000}"], "v(rail)")
    return -np.interp(time, seconds, volts)


@pytest.mark.parametrize("part", ["capacitor", "power network"])
def test_the_droop_under_a_load_step(part):
    edge, time = 3e-7, np.geomspace(3.2e-7, 1e-5, 30)
    frequency = np.geomspace(100, 2e9, 1200)
    if part == "capacitor":
        ohms = capacitor_ohms(frequency, 2.2e-4, 1.5e-3, 4e-10)
        model = cardsmith.fit(mounted(frequency, ohms, "series"))
        supply = "r1 rail supply 5m\nl1 supply 0 50n"
        found = simulated_droop(model, "rail 0 0", edge, time, supply)
        ohms = 1 / (1 / ohms + 1 / (5e-3 + 2j * np.pi * frequency * 5e-8))
    else:
        data = power_network(frequency, 2, 5)
        model, ohms = cardsmith.fit(data), z_matrix(data.s, 50.0)[:, 1, 1]
        found = simulated_droop(model, "other rail 0", edge, time)
    expected = droop_from_the_data(frequency, ohms, edge, time)
    assert found.max() == pytest.approx(expected.max(), rel=0.02)
    assert np.abs(found - expected).max() < 0.02 * expected.max()
    assert dense_gain(model)[1].max() < 1
