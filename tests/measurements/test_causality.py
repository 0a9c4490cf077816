"""The check of causality, on responses that are causal by construction and on spoilt ones."""

import numpy as np
import pytest

import cardsmith
from cardsmith.measurements.analysis.causality import causality
from cardsmith.measurements.types.sparameters import SParameters
from part_support import (
    DECADES,
    capacitor_ohms,
    catalogue_coil_ohms,
    mounted,
    power_network,
    weakly_coupled_resonator,
)
from support import SHARED, coil, line, needs_shared, network, random_ladder, rms, with_noise

EVEN, LOGARITHMIC = np.linspace(5e7, 1e10, 400), np.geomspace(1e6, 1e10, 300)
CAUSAL = {
    "coil": lambda: coil(LOGARITHMIC),
    "few points": lambda: coil(EVEN[::12]),
    "noisy coil": lambda: with_noise(coil(LOGARITHMIC), 1e-3),
    "capacitor": lambda: mounted(DECADES, capacitor_ohms(DECADES, 1e-6, 5e-3, 4e-10), "series"),
    "short line": lambda: line(LOGARITHMIC, 1e-10),
    "long line": lambda: line(EVEN, 4e-9),
    "ladder": lambda: random_ladder(LOGARITHMIC, 3, 1, loss=10.0),
    "narrow band": lambda: weakly_coupled_resonator(np.linspace(1.8e9, 2.1e9, 201), 2e9, 50),
}


def conjugate(data):
    return network(data.f, data.s.conj(), data.z0)


@pytest.mark.parametrize("name", CAUSAL)
def test_a_causal_part_passes_and_its_conjugate_does_not(name):
    data = CAUSAL[name]()
    found = cardsmith.check_data(data)
    assert found.non_causal < 1e-4 and "before its cause" not in str(found)
    assert causality(SParameters.from_network(conjugate(data))).conjugated
    text = str(cardsmith.check_data(conjugate(data)))
    assert text.startswith("poor") and "opposite sign" in text


@pytest.mark.parametrize("seed", range(12))
def test_what_the_sweep_does_not_resolve_is_not_called_early(seed):
    rng = np.random.default_rng(seed)
    frequency = np.geomspace(10 ** rng.uniform(3, 7), 3e9, rng.integers(30, 600))
    long = line(frequency, 10 ** rng.uniform(-10, -7.5))
    for data in (power_network(frequency, 2, seed, z0=[0.1, 50.0][seed % 2]), long):
        found = cardsmith.check_data(data)
        assert found.non_causal < 1e-4 and not found.conjugated


def test_the_estimate_is_a_lower_bound_of_an_unstable_term():
    unstable = 0.02 / (1 - 1j * LOGARITHMIC / 1e8)
    found = cardsmith.check_data(
        network(LOGARITHMIC, 0.9 * coil(LOGARITHMIC).s + unstable[:, None, None])
    )
    assert 0.2 * rms(unstable) < found.non_causal < rms(unstable) and not found.conjugated


def test_a_skin_resistance_without_its_inductance_is_not_causal():
    data = mounted(LOGARITHMIC, catalogue_coil_ohms(LOGARITHMIC), "series")
    assert "before its cause" in str(cardsmith.check_data(data))


@pytest.mark.parametrize("turns", [0.8, 0.9, 1.85])
def test_too_coarse_a_sweep_is_not_the_opposite_convention(turns):
    frequency = 1e7 + 6e7 * np.arange(101)
    matched = line(frequency, turns / 6e7, impedance=50.0)
    assert not causality(SParameters.from_network(matched)).conjugated
    frequency = 6e7 * np.arange(1, 101)
    behind_a_connector = line(frequency, turns / 6e7, impedance=50.0)
    behind_a_connector.s[:, 0, 0] = 0.1 * (1 - 1 / (1 + 1j * frequency / 1e9))
    assert not causality(SParameters.from_network(behind_a_connector)).conjugated


@pytest.mark.parametrize("level", [1e-4, 2e-2])
def test_noise_alone_is_poor_and_not_early(level):
    found = cardsmith.check_data(with_noise(network(EVEN, np.zeros((400, 2, 2))), level))
    assert str(found).startswith("poor: it is only noise") and not found.conjugated


@needs_shared
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("awkward/conjugate.s2p", "poor: it responds before its cause and its complex conjugate"),
        ("awkward/undersampled.s2p", "poor: it is noisy, or sparsely sampled"),
        ("awkward/only-noise.s2p", "poor: it is only noise"),
        ("parts/coil-10n.s2p", "it responds before its cause."),
    ],
)
def test_the_shared_files(name, words):
    assert words in str(cardsmith.check_data(SHARED / name))
