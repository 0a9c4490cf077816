"""Rounded frequencies are restored to the sweep that the data was computed on."""

import numpy as np
import pytest

import cardsmith
from cardsmith.measurements.analysis.bad_samples import without_bad_samples
from cardsmith.measurements.analysis.sweep import on_exact_sweep
from cardsmith.measurements.types.sparameters import SParameters
from part_support import capacitor_ohms, mounted
from support import rms

log, even = np.geomspace, np.linspace
SWEEPS = {
    "shared ends": np.r_[log(1e3, 1e6, 71), log(1e6, 1e8, 121)[1:], even(1e8, 3e9, 78)[1:]],
    "own ends": np.r_[even(1e5, 9e5, 38), log(1e6, 1e8, 91), even(1.1e8, 1e9, 62)],
    "from DC": np.r_[even(0, 1e7, 43), log(1e7, 2e9, 151)[1:]],
    "a gentle joint": np.r_[log(1e5, 1e8, 151), even(1e8, 5e8, 84)[1:]],
    "decades": np.concatenate([even(10**k, 10 ** (k + 1), 35)[:-1] for k in range(4, 9)]),
}
ROUNDINGS = {
    "3 digits": lambda f: np.array([float(f"{x:.2e}") for x in f]),
    "4 digits": lambda f: np.array([float(f"{x / 1e9:.3e}") * 1e9 for x in f]),
    "decimals": lambda f: np.round(f / 1e6, 5) * 1e6,
}


def capacitor(stated, true):
    ohms = capacitor_ohms(true.clip(1e-3), 1e-7, 1e-2, 5e-10)
    return SParameters.from_network(mounted(stated, ohms, "series"))


@pytest.mark.parametrize("rounding", ["3 digits", "4 digits"])
@pytest.mark.parametrize("sweep", SWEEPS)
def test_segments_are_restored(sweep, rounding):
    true = SWEEPS[sweep]
    stated = ROUNDINGS[rounding](true)
    exact, notices = on_exact_sweep(capacitor(stated, true))
    # The last decade's end is not among the points.
    sure = slice(-34 if sweep == "decades" else None)
    np.testing.assert_allclose(exact.frequency[sure], true[sure], rtol=1e-12)
    assert "segments, rounded" in notices[0]
    as_stated = capacitor(stated, stated)
    assert on_exact_sweep(as_stated) == (as_stated, ())


def test_frequencies_rounded_to_decimal_places():
    true = SWEEPS["shared ends"]
    exact, _ = on_exact_sweep(capacitor(ROUNDINGS["decimals"](true), true))
    np.testing.assert_allclose(exact.frequency, true, rtol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_ends_that_are_rounded_too(seed):
    rng = np.random.default_rng(seed)
    a, b, c = 10 ** (np.array([4, 7, 8.5]) + rng.uniform(0, 0.5, 3))
    true = np.r_[log(a, b, rng.integers(80, 150)), even(b, c, rng.integers(50, 80))[1:]]
    stated = ROUNDINGS["3 digits"](true)
    exact, _ = on_exact_sweep(capacitor(stated, true))
    assert rms(exact.frequency / true - 1) < 0.2 * rms(stated / true - 1)


def test_a_spike_neither_hides_the_rounding_nor_is_hidden_by_it():
    true = SWEEPS["shared ends"]
    data = capacitor(ROUNDINGS["3 digits"](true), true)
    data.s[100] += 0.05
    np.testing.assert_allclose(on_exact_sweep(data)[0].frequency, true, rtol=1e-12)
    kept = without_bad_samples(data)[0]
    np.testing.assert_array_equal(kept.frequency, np.delete(data.frequency, 100))


@pytest.mark.parametrize("seed", range(5))
def test_a_list_of_frequencies_stays(seed):
    stated = np.unique(ROUNDINGS["3 digits"](10 ** np.random.default_rng(seed).uniform(4, 9, 300)))
    assert on_exact_sweep(capacitor(stated, stated))[1] == ()


@pytest.mark.parametrize(
    ("true", "rounding"),
    [
        (log(1e5, 1e9, 1601), "3 digits"),
        (even(2e7, 3e9, 702), "3 digits"),
        (log(100, 1e8, 401), "decimals"),
    ],
)
def test_points_that_rounding_merged_stand_for_their_mean(tmp_path, true, rounding):
    stated, s = ROUNDINGS[rounding](true), 0.9 / (1 + 1j * (true / np.median(true)) ** 0.2)
    path = tmp_path / "part.s1p"
    np.savetxt(path, np.c_[stated, s.real, s.imag], header="Hz S RI R 50")
    exact, notices = on_exact_sweep(SParameters.from_network(cardsmith.read_network(path)))
    means = [true[stated == hertz].mean() for hertz in np.unique(stated)]
    assert len(means) < len(true) and len(notices) == 1
    np.testing.assert_allclose(exact.frequency, means, rtol=1e-9)
