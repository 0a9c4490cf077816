import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cardsmith
from support import (
    SHARED,
    coil,
    dense_gain,
    line,
    needs_shared,
    network,
    nodal,
    random_ladder,
    rms,
    with_noise,
)

EVEN = np.linspace(1e8, 2e10, 200)
GRIDS = {
    "even": EVEN,
    "with DC": np.linspace(0, 2e10, 201),
    "logarithmic": np.geomspace(1e3, 2e10, 150),
    "uneven": np.sort(np.random.default_rng(1).uniform(1e7, 2e10, 80)),
    "band-limited": np.linspace(1.2e10, 2e10, 60),
}


def test_a_series_resonator_gets_exactly_its_two_poles():
    ohm, henry, farad = 5.0, 1e-8, 1e-13
    s = nodal(EVEN, [(1, 0, lambda s: 1 / (ohm + s * henry + 1 / (s * farad)))], [50.0])
    model = cardsmith.fit(network(EVEN, s))
    assert model.order == 2
    assert model.poles[0] == pytest.approx(np.roots([henry, ohm + 50, 1 / farad]).max(), rel=1e-5)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_any_grid_and_references(grid):
    z0 = (25.0, 75.0)
    model = cardsmith.fit(coil(grid, z0))
    between = np.linspace(grid[0], grid[-1], 997)
    assert model.order == 3
    assert model.z0.tolist() == list(z0)
    assert rms(model(between) - coil(between, z0).s) < 1e-4


@settings(max_examples=15)
@given(st.integers(0, 9999), st.integers(1, 5), st.sampled_from([1e-3, 1.0]))
def test_random_ladders_end_accurate_passive_and_reciprocal(seed, ports, loss):
    data = random_ladder(EVEN, ports, seed, loss)
    model = cardsmith.fit(data)
    assert rms(model(EVEN) - data.s) <= 1e-4
    assert dense_gain(model)[1].max() < 1
    assert model.reciprocal


@pytest.mark.parametrize("points", [25, 400])
def test_noise_is_not_fitted(points):
    model = cardsmith.fit(with_noise(coil(np.linspace(1e8, 2e10, points)), 3e-3))
    between = np.linspace(1e8, 2e10, 1500)
    assert model.order <= 5
    assert rms(model(between) - coil(between).s) < 3e-3 * np.sqrt(10 / points)
    assert "noise" in model.record.limit


def test_a_long_line_gets_hundreds_of_poles():
    data = line(np.linspace(2e7, 2e10, 1000), 2.5e-9)
    model = cardsmith.fit(data, tolerance=1e-3)
    assert model.order > 200
    assert rms(model(data.f) - data.s) <= 1e-3


def test_a_weak_late_echo_does_not_end_the_search_early():
    frequency = np.linspace(2e7, 1e10, 500)
    s = 0.5 / (1 + 1j * frequency / 5e9) + 0.01 * np.exp(-2j * np.pi * frequency * 5e-9)
    assert cardsmith.fit(network(frequency, s[:, None, None])).rms_error < 2e-4


def test_resistors_need_no_poles():
    assert (
        cardsmith.fit(network(EVEN, nodal(EVEN, [(1, 2, lambda s: 0.01)], [50.0] * 2))).order == 0
    )


def test_a_circulator_stays_one_way():
    s = 0.9 * np.roll(np.eye(3), 1, axis=0) / (1 + 1j * EVEN / 3e10)[:, None, None]
    model = cardsmith.fit(network(EVEN, s))
    assert not model.reciprocal
    assert rms(model(EVEN) - s) < 1e-4


def test_order_tolerance_and_band():
    data = line(EVEN, 1e-10)
    assert [cardsmith.fit(data, order=n).order for n in (1, 6, 11)] == [1, 6, 11]
    assert cardsmith.fit(data, max_order=5).order <= 5
    loose, tight = (cardsmith.fit(data, tolerance=t) for t in (1e-2, 1e-5))
    assert loose.order < tight.order
    assert rms(loose(EVEN) - data.s) <= 1e-2
    assert rms(tight(EVEN) - data.s) <= 1e-5
    assert cardsmith.fit(data, band=(2e9, 5e9)).band == pytest.approx((2e9, 5e9))


def test_weights_move_the_accuracy():
    data = line(EVEN, 3e-10)
    heavy = np.where(EVEN < 4e9, 100.0, 1.0)
    errors = {
        name: np.abs(cardsmith.fit(data, order=16, weighting=weighting)(EVEN) - data.s)
        for name, weighting in (("uniform",) * 2, ("log",) * 2, ("own", heavy))
    }
    assert rms(errors["own"][:35]) < rms(errors["uniform"][:35]) / 5
    assert rms(errors["log"][:10]) < rms(errors["uniform"][:10]) / 2


def test_relative_weighting_resolves_a_small_entry():
    s = np.zeros((200, 2, 2), complex)
    s[:, 0, 0] = s[:, 1, 1] = 0.8 / (1 + 1j * EVEN / 1e10)
    s[:, 0, 1] = s[:, 1, 0] = 3e-3 * np.exp(-2j * np.pi * EVEN * 2e-10)
    uniform, relative = (
        rms(
            cardsmith.fit(network(EVEN, s), tolerance=1e-2, weighting=w)(EVEN)[:, 1, 0] / s[:, 1, 0]
            - 1
        )
        for w in ("uniform", "relative")
    )
    assert relative < 0.02 < 0.5 < uniform


def test_a_dc_sample_is_kept_exactly():
    data = with_noise(coil(GRIDS["with DC"]), 1e-4)
    data.s[0] = coil(GRIDS["with DC"]).s[0]
    np.testing.assert_allclose(cardsmith.fit(data)(0.0), data.s[0], atol=1e-8)


def test_slight_gain_gets_a_nearby_passive_model_and_a_notice(coil_data):
    s = 1.01 * coil_data.s
    model = cardsmith.fit(network(coil_data.f, s))
    gains = np.linalg.svd(s, compute_uv=False)
    nearest_possible = np.sqrt(((gains - 1).clip(0) ** 2).sum(axis=1).mean()) / 2
    assert dense_gain(model)[1].max() < 1
    assert model.rms_error < 1.6 * nearest_possible
    assert "not passive" in model.record.notices[0]
    assert f"{gains.max() - 1:.2g}" in model.record.notices[0]


def test_an_amplifier_is_refused_unless_asked_for():
    s = np.array([[0.1, 0.01], [4, 0.2]]) / (1 + 1j * EVEN / 8e9)[:, None, None]
    with pytest.raises(cardsmith.InputError, match="--active"):
        cardsmith.fit(network(EVEN, s))
    model = cardsmith.fit(network(EVEN, s), active=True)
    assert not model.passive
    assert rms(model(EVEN) - s) < 1e-4
    assert dense_gain(cardsmith.fit(network(EVEN, s), force_passive=True))[1].max() < 1


@needs_shared
def test_measured_gain_is_told_from_measurement_error():
    with pytest.raises(cardsmith.InputError, match="--active"):
        cardsmith.fit(SHARED / "formats" / "190ghz_tx_measured.S2P")
    assert "1.154" in cardsmith.fit(next(SHARED.glob("passive/LFCN*")), order=9).record.notices[0]


def test_complex_references_are_renormalised(coil_data):
    data = coil_data.copy()
    data.renormalize(50 + np.linspace(-5, 5, 100)[:, None] * [1j, 1 + 1j])
    model = cardsmith.fit(data)
    assert rms(model(data.f) - coil_data.s) < 1e-4
    assert "renormalised" in model.record.notices[0]


@pytest.mark.parametrize(
    "options",
    [
        {"order": 0},
        {"order": 100},
        {"tolerance": float("nan")},
        {"band": (5e9, 1e9)},
        {"band": (1e12, 2e12)},
        {"weighting": "heavy"},
        {"weighting": [1, 2]},
        {"enforcement": "none"},
        {"active": True, "force_passive": True},
    ],
)
def test_bad_options(coil_data, options):
    with pytest.raises(cardsmith.InputError):
        cardsmith.fit(coil_data, **options)
