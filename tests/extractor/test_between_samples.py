"""A model where its data has no samples: down to DC, between them, and where they were bad."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cardsmith
from cardsmith.extractor.macromodel.frequency.continuation import continuation
from part_support import (
    DECADES,
    capacitor_ohms,
    catalogue_coil_ohms,
    mounted,
    ohms_of,
    power_network,
)
from support import SHARED, coil, line, needs_shared, network, nodal, rms, with_noise

EVEN = np.linspace(1e8, 2e10, 200)


@settings(max_examples=20)
@given(st.floats(-3, 2), st.floats(-1, 1), st.sampled_from(["one-port", "series", "shunt"]))
def test_a_resistor_with_a_coil_or_a_capacitor_is_continued_exactly(log_ohms, log_q, connection):
    frequency, lower = np.geomspace(1e6, 1e8, 40), np.array([0, 2e5, 9e5])
    for shape in (lambda x: 1 + 1j * x, lambda x: 1 / (1 + 1j * x)):
        s, expected = (
            mounted(f, 10**log_ohms * shape(10**log_q * f / 1e6), connection).s
            for f in (frequency, lower)
        )
        np.testing.assert_allclose(continuation(frequency, s, lower)[0], expected, atol=1e-7)


@pytest.mark.parametrize("delay", [2e-10, 1.7e-9, 3.1e-9])
def test_a_line_is_continued_to_a_through_path(delay):
    frequency = np.linspace(6e8, 5e9, 441)
    found, doubt = continuation(frequency, line(frequency, delay, 50.0).s, np.zeros(1))
    np.testing.assert_allclose(found[0], [[0, 1], [1, 0]], atol=0.03)
    assert np.abs(found[0] - [[0, 1], [1, 0]]).max() < 2 * doubt.max() < 0.6


@pytest.mark.parametrize("delay", [4e-10, 1.7e-9])
@pytest.mark.parametrize("in_the_file", [False, True], ids=["cropped", "with --band"])
def test_a_line_that_starts_far_above_dc_conducts_there(delay, in_the_file):
    data = line(np.linspace(0 if in_the_file else 6e8, 5e9, 501), delay, 53.0)
    model = cardsmith.fit(data, band=(6e8, 5e9))
    np.testing.assert_allclose(model(0.0), [[0, 1], [1, 0]], atol=0.03 if in_the_file else 0.1)
    assert model.rms_error < 2e-4 and not model.record.coarse


@needs_shared
def test_the_measured_board_conducts_at_dc_when_its_band_starts_above():
    path = SHARED / "passive" / "Sparq_demo_16.s4p"
    model = cardsmith.fit(path, band=(6e8, 4e9))
    np.testing.assert_allclose(model(0.0), cardsmith.read_network(path).s[0].real, atol=0.05)


@pytest.mark.parametrize("start", [3e5, 1e6, 1e7])
def test_a_coil_that_is_not_causal_stays_plain_below_its_band(start):
    frequency = np.geomspace(start, 6e9, 400)
    ohms = catalogue_coil_ohms(frequency)
    model = cardsmith.fit(mounted(frequency, ohms, "series"))
    below = ohms_of(model(np.linspace(0, start, 200)), "series")
    assert 0.7 * ohms[0].real < below[0].real < 1.12 * ohms[0].real
    assert np.abs(below).max() < 1.1 * abs(ohms[0])


@pytest.mark.parametrize("points", [700, 1000])
def test_skin_loss_has_no_spike_between_dc_and_the_first_samples(points):
    frequency = np.arange(points) * 1e7
    model = cardsmith.fit(line(frequency, 5e-9, impedance=50.0))
    between = np.append(np.linspace(1e7, 1e8, 500), frequency[-1])
    assert np.abs(model(between) - line(between, 5e-9, impedance=50.0).s).max() < 1e-3
    # Before the first sample, a square root and its rational fit differ, but neither swings.
    assert (np.diff(np.abs(model(np.linspace(0, 1e7, 200))[:, 1, 0])) < 1e-6).all()
    assert not model.record.coarse


@pytest.mark.parametrize("noise", [0.0, 1e-4, 1e-3])
def test_a_crystal_that_was_swept_narrowly_takes_no_bias_current(noise):
    frequency = np.linspace(15.98e6, 16.06e6, 801)
    s = 2j * np.pi * frequency
    motional = 25 + s * 9e-3 + (2 * np.pi * 16e6) ** 2 * 9e-3 / s
    ohms = 1 / (1 / motional + s * 3e-12)
    model = cardsmith.fit(with_noise(mounted(frequency, ohms, "series"), noise))
    assert abs(model(0.0)[1, 0]) < 100 / 1e9 and not model.record.coarse
    assert "made open at DC" in " ".join(model.record.notices)


@pytest.mark.parametrize("connection, ohms", [("series", 3.0), ("shunt", 1e9)])
def test_noise_does_not_turn_an_open_into_a_short_at_dc(connection, ohms):
    frequency = np.append([1e7, 2e7], np.linspace(5e8, 2e10, 40))
    clean = mounted(frequency, ohms + 2j * np.pi * frequency * 5e-10, connection)
    for seed in range(100):
        noisy = with_noise(clean, 1e-3, seed)
        at_dc = continuation(frequency, noisy.s, np.zeros(1))[0][0]
        assert np.abs(at_dc - clean.s[0]).max() < 0.02, seed


def test_a_stated_open_overrules_the_dc_sample_and_is_not_coarse():
    frequency = np.linspace(0, 2e10, 201)
    model = cardsmith.fit(coil(frequency), dc_open=[(1, 2)])
    np.testing.assert_allclose(model(0.0).sum(axis=1), 1, atol=1e-7)
    assert not model.record.coarse and model.band[0] == frequency[1]
    assert rms(model(frequency[1:]) - coil(frequency[1:]).s) < 1e-4


def test_bad_samples_are_named_and_get_no_poles():
    frequency = np.linspace(5e7, 6e8, 300)
    clean = nodal(frequency, [(1, 0, lambda s: 1 / (6 + s * 12e-9 + 1 / (s * 9e-12)))], [50.0])
    data = with_noise(network(frequency, clean), 5e-4)
    data.s[[40, 101, 102, 190]] += 0.03j
    model = cardsmith.fit(data)
    assert model.order == 2 and rms(model(frequency) - clean) < 2e-4
    assert "4 samples" in model.record.notices[0] and not model.record.coarse


def test_a_sweep_of_rounded_segments_is_fitted_as_an_exact_one():
    exact = np.concatenate([np.geomspace(100, 1e6, 161), np.geomspace(1e6, 1e9, 241)[1:]])
    stated = np.array([float(f"{f:.3g}") for f in exact])
    ohms = capacitor_ohms(exact, 2e-5, 2e-3, 3e-10)
    model = cardsmith.fit(mounted(stated, ohms, "series"))
    found = ohms_of(model(exact), "series")
    assert model.order < 30 and np.abs(found.real / ohms.real - 1)[exact < 1e8].max() < 0.02


def test_resonances_that_the_sweep_skips_make_a_model_coarse():
    sparse, dense = (power_network(np.geomspace(1e3, 2e9, n), 2, 1) for n in (90, 600))
    assert "too coarse a sweep" in cardsmith.fit(sparse).record.coarse
    assert not cardsmith.fit(dense).record.coarse


@needs_shared
@pytest.mark.parametrize("name", ["undersampled.s2p", "only-noise.s2p"])
def test_data_that_does_not_determine_a_model_is_coarse(name, tmp_path):
    files = cardsmith.write(cardsmith.fit(SHARED / "awkward" / name), tmp_path, "m")
    assert "The model is coarse" in files.spice.read_text()


def assert_repeatable(data, **options):
    scaled = network(data.f, data.s * (1 + 1e-13), data.z0)
    first, second = (cardsmith.fit(one, **options).order for one in (data, scaled))
    assert abs(first - second) <= max(2, 0.1 * first)


@pytest.mark.parametrize(
    "data",
    [
        mounted(DECADES, capacitor_ohms(DECADES, 1e-7, 5e-3, 4e-10), "series"),
        with_noise(line(EVEN, 3e-10), 1e-3),
        power_network(np.geomspace(1e3, 2e9, 400), 3, 2),
    ],
    ids=["capacitor", "noisy line", "power network"],
)
def test_rounding_does_not_decide_the_order(data):
    assert_repeatable(data)


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "passive/mim_cap*",
        "passive/tline*",
        "passive/Clarity*",
        "passive/diff_dut*",
        "parts/power-board*",
    ],
)
def test_rounding_does_not_decide_the_order_of_real_files(name):
    assert_repeatable(cardsmith.read_network(next(SHARED.glob(name))))
