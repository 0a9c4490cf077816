"""Parts measured through a fixture are read as impedances, and other two-ports in dB."""

import numpy as np
import pytest

import cardsmith
from cardsmith.measurements.analysis.lumped import impedance_views
from cardsmith.measurements.analysis.readings import readings
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.sparameters import SParameters
from part_support import capacitor_ohms, mounted, weakly_coupled_resonator
from support import SHARED, line, needs_shared, network, nodal, with_noise

SWEEPS = [np.geomspace(1e5, 1e9, 301), np.linspace(3e5, 1e9, 401), np.geomspace(9e3, 3e9, 201)]


def choke_ohms(frequency, henries):
    """A ferrite's permeability relaxes, so there is no steady inductance."""
    s = 2j * np.pi * frequency
    return 1 / (1 / (0.1 + s * henries / np.sqrt(1 + s / 5e5)) + s * 1e-12)


PARTS = {
    "choke": (lambda f: choke_ohms(f, 1e-3), "series"),
    "bead": (lambda f: 1 / (1 / (2e-6j * np.pi * f) + 1 / 600 + 1e-12j * np.pi * f), "series"),
    "small capacitor": (lambda f: capacitor_ohms(f, 5e-12, 0.2, 5e-10, 1e-3), "series"),
    "capacitor in shunt": (lambda f: capacitor_ohms(f, 1e-9, 0.1, 8e-10), "shunt"),
    "large capacitor": (lambda f: capacitor_ohms(f, 1e-5, 0.01, 8e-10), "shunt"),
}


def measured(data, seed):
    """Between pads and unequal lines, with errors of calibration and noisy lowest points."""
    rng, f = np.random.default_rng(seed), data.f
    pad = mounted(f, 1 / (2j * np.pi * f * rng.uniform(5e-14, 3e-13)), "shunt")
    turn = np.exp(-2j * np.pi * f[:, None] * rng.uniform(3e-11, 2e-10, 2))
    s = turn[:, :, None] * (pad**data**pad).s * turn[:, None, :]
    s = s * (1 + 3e-3 * rng.normal(size=(2, 2))) + 2e-3 * np.diag(rng.normal(size=2))
    noise = with_noise(network(f, 0 * s), 2e-5, seed).s * (1 + 3e6 / f)[:, None, None]
    return SParameters.from_network(network(f, s + noise))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", PARTS)
def test_a_part_in_a_fixture_has_its_impedance_and_esr(name, seed):
    ohms, connection = PARTS[name]
    data = measured(mounted(SWEEPS[seed], ohms(SWEEPS[seed]), connection), seed)
    assert impedance_views(data)[0].connection == connection
    names = {reading.name for reading in readings(Sensitivity(data), data.s)}
    # The loss of the small capacitor is below the errors of the calibration.
    assert "impedance" in names and ("ESR" in names or name == "small capacitor")


def ladder(frequency, series, shunt):
    branches = [(1, 3, series), (3, 2, series), (3, 0, shunt)]
    return network(frequency, nodal(frequency, branches, (50.0, 50.0)))


OTHERS = {
    "line": lambda f: line(f, 5e-10),
    "short line": lambda f: line(f, 3e-10, 35.0),
    "long line": lambda f: line(f, 5e-9, 75.0),
    "low-pass": lambda f: ladder(f, lambda s: 1 / (s * 1e-7), lambda s: s * 8e-11),
    "attenuator": lambda f: ladder(f, lambda s: 1 / 26 + 0 * s, lambda s: 1 / 35 + 0 * s),
    "closed switch": lambda f: ladder(f, lambda s: 1 / (4 + s * 3e-10), lambda s: s * 3e-13),
    "open switch": lambda f: ladder(f, lambda s: s * 1e-13, lambda s: 0.2 + 0 * s),
    "high-pass": lambda f: ladder(f, lambda s: s * 1e-11, lambda s: 1 / (s * 1.25e-8)),
    "resonator": lambda f: weakly_coupled_resonator(f, 5e8, 100),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", OTHERS)
def test_other_parts_keep_their_decibels(name, seed):
    assert impedance_views(measured(OTHERS[name](SWEEPS[seed]), seed)) == []


@needs_shared
@pytest.mark.parametrize(
    ("name", "is_lumped"),
    [
        *((name, True) for name in ("choke.s2p", "toroid.s1p", "noisy-coil.s2p")),
        *((name, False) for name in ("attenuator.s2p", "resonator.s2p", "saw-filter.s2p")),
    ],
)
def test_the_shared_parts(name, is_lumped):
    data = SParameters.from_network(cardsmith.read_network(SHARED / "parts" / name))
    names = {reading.name for reading in readings(Sensitivity(data), data.s)}
    assert ({"impedance", "ESR"} <= names) == is_lumped


@needs_shared
def test_a_line_that_is_short_for_most_of_its_sweep_keeps_its_decibels():
    data = cardsmith.read_network(SHARED / "passive" / "tline_100um_ihp-sg13g2.s2p")
    assert impedance_views(SParameters.from_network(data)) == []
