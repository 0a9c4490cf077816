"""Recognising parts and reading their figures, against circuits with known values."""

import numpy as np
import pytest

import cardsmith
from cardsmith.measurements.analysis.parts.comparison import PartComparison
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.sparameters import SParameters
from part_support import DECADES, capacitor_ohms, coupled_coils, mounted, power_network
from support import coil, line, network, random_ladder, save, with_noise

SWEEP = np.linspace(1e8, 2e10, 200)
OMEGA = 2 * np.pi * SWEEP


def checked(made):
    return SParameters(made.f, made.s, made.z0[0].real)


def compared(data, model=None):
    own = checked(data)
    return PartComparison(view_of(own), Sensitivity(own), (model or data).s)


def figures(data):
    return {(one.name, one.where): one.data for one in compared(data).figures}


def by_name(data):
    return {name: value for (name, _), value in figures(data).items()}


def test_a_coil_is_read_single_ended_and_differentially():
    found = figures(coil(SWEEP))
    for where, farads in (
        ("single-ended at p1", 0.2e-12),
        ("single-ended at p2", 0.3e-12),
        ("differential", 0.12e-12),
    ):
        resonance = 1 / (2 * np.pi * np.sqrt(2e-9 * farads))
        assert found["self-resonance", where] == pytest.approx(resonance, rel=2e-3)
        assert found["L", where] == pytest.approx(2e-9, rel=0.05)
    ohms = 1 / (1 / (2 + 2e-9j * OMEGA) + 0.2e-12j * OMEGA)
    peak = (ohms.imag / ohms.real).max()
    assert found["peak Q", "single-ended at p1"] == pytest.approx(peak, rel=0.01)
    assert found["R", "differential"] == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_a_capacitor_is_no_coil_although_most_of_its_band_is_inductive(connection):
    data = mounted(DECADES, capacitor_ohms(DECADES, 1e-5, 3e-3, 5e-10, 0), connection)
    found = by_name(data)
    assert compared(data).view.part == "capacitor"
    assert found["C"] == pytest.approx(1e-5, rel=1e-3)
    assert found["self-resonance"] == pytest.approx(2.25e6, rel=0.06)
    assert found["ESR"] == pytest.approx(3e-3, rel=0.03)


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_a_chip_coil_has_one_impedance(connection):
    s = 1j * OMEGA
    part = compared(mounted(SWEEP, 1 / (1 / (1 + s * 1e-8) + s * 5e-14), connection))
    assert part.view.part == "coil"
    assert [reading.name for reading in part.readings] == ["impedance", "ESR", "L", "Q"]


@pytest.mark.parametrize("connection", ["one-port", "series"])
def test_the_motional_values_of_a_crystal(connection):
    frequency = np.linspace(9.99e6, 10.04e6, 801)
    s, farads = 2j * np.pi * frequency, 2e-14
    henries = 1 / ((2 * np.pi * 1e7) ** 2 * farads)
    ohms = 1 / (1 / (25 + s * henries + 1 / (s * farads)) + s * 5e-12)
    found = by_name(mounted(frequency, ohms, connection))
    expected = {"motional R": 25, "motional L": henries, "motional C": farads, "shunt C": 5e-12}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3)
    assert found["series resonance"] == pytest.approx(1e7, rel=1e-7)


def test_a_line_of_many_wavelengths():
    found = by_name(line(SWEEP, 4e-10, 62.0))
    assert found["Z0"] == pytest.approx(62, rel=1e-6)
    assert found["delay"] == pytest.approx(4e-10, rel=5e-3)
    assert found["loss"] == pytest.approx(8.686 * 0.1 * np.sqrt(0.5 / 2), rel=0.1)


@pytest.mark.parametrize(
    ("ends", "part", "names"),
    [
        ([(1, 2), (3, 4)], "transformer", ["p1 to p2", "p3 to p4"]),
        ([(1, 3), (2, 4)], "transformer", ["p1 to p3", "p2 to p4"]),
        ([(1, 0), (2, 0)], "transformer", ["p1 to ref", "p2 to ref"]),
        ([(1, 0), (2, 3)], "balun", ["p1 to ref", "p2 to p3"]),
    ],
)
def test_windings_are_found_on_any_ports(ends, part, names):
    data = coupled_coils(SWEEP / 4, ends, [1e-9, 2e-9], 0.7)
    found = figures(data)
    assert compared(data).view.part == part
    assert [found["L", name] for name in names] == pytest.approx([1e-9, 2e-9], rel=0.02)
    assert found["k", " with ".join(names)] == pytest.approx(0.7, rel=0.01)


def test_a_centre_tap_is_found():
    data = coupled_coils(SWEEP / 4, [(1, 3), (3, 2)], [1e-9, 1e-9], 0.5)
    found = figures(data)
    assert compared(data).view.part == "centre-tapped coil"
    assert found["L", "differential"] == pytest.approx(3e-9, rel=0.02)
    assert found["k", "p1 to p3 with p3 to p2"] == pytest.approx(0.5, rel=0.01)


def test_other_networks_are_no_part():
    noise = np.random.default_rng(0).normal(size=(2, len(SWEEP), 2, 2)) / 5
    others = [power_network(DECADES, 3, 0, z0=0.1), network(SWEEP, noise[0] + 1j * noise[1])]
    others += [random_ladder(SWEEP, 8, 0)]
    assert [view_of(checked(other)) for other in others] == [None] * 3


def test_an_error_shows_in_its_own_figure_and_noise_is_not_held_against_a_model():
    true, lossy = (mounted(SWEEP, r + 2e-9j * OMEGA, "series") for r in (5, 5.5))
    worst = {one.name: one.worst for one in compared(true, lossy).readings}
    assert worst["ESR"] == pytest.approx(0.1) and worst["Q"] == pytest.approx(1 - 1 / 1.1)
    assert worst["L"] < 1e-9
    traces = compared(with_noise(true, 1e-3), true).traces
    assert max(trace.reading(trace.errors).worst for trace in traces) > 0.03
    assert max(trace.beyond_doubt.max() for trace in traces) < 0.01


def test_fit_reads_a_transformer_by_its_windings_and_mentions_lumped(cli, tmp_path, few_benches):
    data = save(coupled_coils(SWEEP[::4], [(1, 2), (3, 4)], [1e-9, 2e-9], 0.7), tmp_path / "t.s4p")
    said = cli("fit", data, "-o", tmp_path, "--veriloga", "skip").out
    assert "k 0.7" in said and "phase imbalance" in said and "cardsmith lumped" in said
    assert "stop band" not in said and "crosstalk" not in said
    assert "The transformer in figures" in (tmp_path / "t.html").read_text()
    other = cardsmith.fit(random_ladder(SWEEP[::4], 3, 1))
    assert "cardsmith lumped" not in cardsmith.write(other, tmp_path, "o").report.read_text()
