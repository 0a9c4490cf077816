"""Bad samples are set aside and true resonances are kept, on responses whose faults are known."""

from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from cardsmith.measurements.analysis.bad_samples import without_bad_samples
from cardsmith.measurements.analysis.uncertainty import Uncertainty
from cardsmith.measurements.types.sparameters import SParameters
from part_support import power_network
from support import SHARED, coil, line, needs_shared, network, random_ladder, with_noise

SWEEPS = {
    "even": np.linspace(5e7, 1e10, 301),
    "from DC": np.linspace(0, 1e10, 301),
    "logarithmic": np.geomspace(1e6, 1e10, 301),
    "segmented": np.r_[
        np.geomspace(1e6, 1e9, 100), np.linspace(1.01e9, 2e9, 100), 2e9 + 8e7 * np.arange(1, 102)
    ],
}
EVEN = SWEEPS["even"]
PATTERNS = [[0], [0, 1], [0, 1, 2], [0, 2], [0, 3, 4], [0, 5, 11]]


def set_aside(data):
    data = SParameters.from_network(data)
    kept, notices = without_bad_samples(data)
    assert bool(notices) == (kept is not data)
    return np.flatnonzero(~np.isin(data.frequency, kept.frequency)).tolist()


def part(frequency, seed):
    if seed % 3 == 0:
        return line(frequency, 2e-10)
    if seed % 3 == 1:
        return random_ladder(frequency, 1 + seed % 4, seed, loss=10.0)
    return coil(frequency)


@pytest.mark.parametrize("noise", [0, 3e-4])
@pytest.mark.parametrize("sweep", SWEEPS)
@pytest.mark.parametrize("seed", range(6))
def test_spikes_and_clusters_are_found(seed, sweep, noise):
    rng, data = np.random.default_rng(seed), with_noise(part(SWEEPS[sweep], seed), noise, seed)
    assert set_aside(data) == []
    bad = [
        int(rng.integers(20, 100)),
        *(int(rng.integers(150, 250)) + np.array(PATTERNS[seed % 6])),
    ]
    for k in bad:
        where = np.s_[k] if seed % 2 else np.s_[k, -1, 0]
        data.s[where] += rng.uniform(0.02, 0.2) * np.exp(2j * np.pi * rng.random())
    assert set_aside(data) == bad


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("entries", [np.s_[:, :], np.s_[1, 0]], ids=["all", "one"])
@pytest.mark.parametrize("bad", [[120], [300], [299, 300], [70, 71, 72], list(range(100, 120))])
def test_dropouts_are_found(bad, entries, noise):
    data = with_noise(line(EVEN, 2e-10), noise)
    data.s[(bad, *entries)] = 0
    assert set_aside(data) == bad


def test_a_sweep_that_ends_in_zeros():
    data = coil(EVEN)
    data.s[280:] = 0
    assert set_aside(data) == list(range(280, 301))


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("length", [4, 9, 60])
@pytest.mark.parametrize("fault", [np.negative, np.conj, lambda s: 0.7 * s, lambda s: s + 0.2])
def test_a_bad_stretch_is_set_aside_and_named(fault, length, noise):
    data = with_noise(coil(EVEN), noise)
    data.s[100 : 100 + length] = fault(data.s[100 : 100 + length])
    assert set_aside(data) == list(range(100, 100 + length))
    assert "over 3.367 GHz to " in without_bad_samples(SParameters.from_network(data))[1][0]


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_steps_that_do_not_lead_back_stay_and_are_named(noise):
    data = with_noise(coil(EVEN), noise)
    data.s[100:] *= 0.5
    data.s[130:] *= 0.5
    assert set_aside(data) == []
    assert Uncertainty.of(SParameters.from_network(data)).glitch_frequencies == list(
        EVEN[[100, 130]]
    )


@pytest.mark.parametrize("place", [2, 150, 150.01, 150.3, 150.5, 299])
@pytest.mark.parametrize(
    ("width", "noise"), [(1e-4, 0), (1e-2, 0), (1, 0), (0.02, 1e-4), (0.2, 1e-3), (1, 3e-3)]
)
def test_a_resonance_stays_however_narrow(place, width, noise):
    data = with_noise(coil(EVEN), noise)
    data.s[:, 0, 0] += 0.3 / (1 + 1j * (np.arange(301) - place) / width)
    assert set_aside(data) == []


@pytest.mark.parametrize(("width", "noise"), [(1e-4, 0), (0.1, 0), (0.02, 1e-5), (1, 3e-3)])
def test_a_resonance_on_the_last_sample_stays(width, noise):
    data = with_noise(coil(EVEN), noise)
    data.s[:, 0, 0] += 0.3 / (1 + 1j * (np.arange(301) - 300) / width)
    assert set_aside(data) == []


@pytest.mark.parametrize("seed", range(10))
def test_the_unresolved_resonances_of_a_power_network_stay(seed):
    frequency = np.geomspace(1e3, 3e9, 150) if seed % 2 else np.linspace(0, 3e9, 200)
    assert (
        set_aside(power_network(frequency, 1 + seed % 3, seed, z0=[0.1, 50.0][seed // 2 % 2])) == []
    )


def test_the_dc_sample_and_a_fast_change_near_it_stay():
    frequency = SWEEPS["from DC"]
    data = with_noise(coil(frequency), 1e-5)
    data.s[0] += 0.1
    assert set_aside(data) == []
    blocked = data.s * (1j * frequency / (1e7 + 1j * frequency))[:, None, None]
    assert set_aside(network(frequency, blocked)) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 3, 5, 8, 15, 16, 17, 20, 30, 49, 50])
@pytest.mark.parametrize("value", [0, 1, 0.5j])
def test_the_survey_of_few_points_and_of_constants(count, value):
    for frequency in (1e6 * np.arange(count), np.geomspace(1e3, 1e9, count).round(-2)):
        data = network(frequency, np.full((count, 2, 2), value) * np.eye(2)[::-1])
        assert set_aside(data) == [] and not cardsmith.check_data(data).only_noise
        assert not Uncertainty.of(SParameters.from_network(data)).glitch_frequencies


def test_verify_sets_the_same_samples_aside():
    from cardsmith.kinds.macromodel import KIND

    data = coil(EVEN)
    model = cardsmith.fit(data)
    data.s[[20, 50, 80, 110, 140, 170, 200]] = 0
    compared, notices = KIND.compared_data(model, data)
    assert len(compared.frequency) == 294
    assert notices[0].startswith("7 samples") and notices[0].endswith("4.693 GHz and 2 more.")


def shared(name):
    return SParameters.from_network(cardsmith.read_network(SHARED / name))


@needs_shared
def test_the_shared_spikes_are_the_samples_that_miss_the_truth():
    data, truth = shared("awkward/spikes.s1p"), shared("awkward/spikes-truth.s1p")
    miss = np.abs(data.s[:, 0, 0] - np.interp(data.frequency, truth.frequency, truth.s[:, 0, 0]))
    for scale in (1, 1 + 1e-13):
        kept = without_bad_samples(replace(data, s=scale * data.s))[0]
        np.testing.assert_array_equal(kept.frequency, data.frequency[miss < 5e-3])


@needs_shared
def test_the_shared_sign_flip():
    data = shared("awkward/sign-flip.s1p")
    flipped = (data.frequency > 3e8) & (data.frequency < 3.65e8)
    np.testing.assert_array_equal(without_bad_samples(data)[0].frequency, data.frequency[~flipped])


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "parts/crystal.s2p",
        "parts/power-board.s3p",
        "parts/mlcc-22u.s2p",
        "passive/Sparq_demo_16.s4p",
    ],
)
def test_sound_files_stay_whole(name):
    data = shared(name)
    assert without_bad_samples(data)[0] is data
