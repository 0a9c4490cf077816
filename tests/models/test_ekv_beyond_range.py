"""Whatever Newton's method tries, the equations stay finite and the current keeps its direction."""

import numpy as np
import pytest

from card_support import CHANNEL, SIZES, own_curves, random_card, wild_volts
from cardsmith import EkvModel
from cardsmith.extractor.ekv import enforcement
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.validity import VOLTAGE_LIMITS
from ekv_support import CARD, MADE

EXTRACTABLE = [name for name, about in PARAMETERS.items() if about.needs]


@pytest.mark.parametrize("spreads", [1, 3, 10])
def test_no_quantity_of_a_random_card_overflows(spreads):
    for seed in range(40):
        model, (w, length) = random_card(seed, spreads, EXTRACTABLE), SIZES[seed % 2]
        volts = np.hstack([wild_volts(seed, 100, decades) for decades in (1, 4, 100)])
        values = model.evaluate(*volts, w=w, l=length, celsius=(-55, 27, 150)[seed % 3])
        assert [name for name, v in vars(values).items() if not np.isfinite(v).all()] == [], seed


def largest_fall(model, seed):
    """Sweep the gate and the drain to 100 MV either way, with the other pins anywhere."""
    top = 3 * model.parameters["VMAX"]
    line = np.concatenate([np.linspace(0, top, 200), np.geomspace(top, 1e8, 40)[1:]])
    line, worst = np.concatenate([-line[:0:-1], line]), 0.0
    others = np.hstack([wild_volts(seed, 25, decades) for decades in (0.5, 6)])[..., None]
    for w, length in [*SIZES, (2e-6, 1e-6)]:
        for pin in (0, 1):
            volts = [line if k == pin else held for k, held in enumerate(others)]
            current = model.evaluate(*(model.sign * v for v in volts), w=w, l=length).ids
            current = model.sign * current * (np.sign(others[0] - others[2]) if pin else 1)
            highest = np.maximum.accumulate(current, axis=1)
            worst = max(worst, ((highest - current) / (np.abs(highest) + 1e-9 * w / length)).max())
    return worst


def enforced(model, **options):
    card = WorkingCard(dict(model.parameters), {}, EkvOptions(**options))
    return card, enforcement.enforce_shape(card, own_curves(model), CHANNEL)


@pytest.mark.parametrize("seed", range(9))
def test_the_current_of_any_card_that_the_extractor_returns_rises_at_any_voltage(seed):
    card, notices = enforced(random_card(seed, 0.3 + 0.05 * seed))
    assert largest_fall(card.model, seed) < 1e-3
    assert not any("could not mend" in notice for notice in notices)


FOLDING = EkvModel(CARD | {"SHIELD": 1, "PSIMIN": 0.05, "VGMAX": 1.8, "E1": 2e7})


def test_a_current_that_folds_back_is_mended_with_a_notice():
    assert largest_fall(FOLDING, 0) > 0.05
    card, (notice,) = enforced(FOLDING)
    assert largest_fall(card.model, 0) < 1e-3 and "the card was constrained" in notice


@pytest.mark.parametrize("seed", range(4))
def test_fading_alone_mends_even_a_wild_card(seed, monkeypatch):
    monkeypatch.setattr(enforcement, "_STRICTNESS", ())
    monkeypatch.setattr(enforcement, "_FADING_SHARES", (0.5, 1.0))
    card, (notice,) = enforced(random_card(seed, 2.5))
    assert largest_fall(card.model, seed) < 1e-3 and "were weakened" in notice


def test_fixed_parameters_that_forbid_it_are_reported(monkeypatch):
    monkeypatch.setattr(enforcement, "_STRICTNESS", ())
    monkeypatch.setattr(enforcement, "_FADING_SHARES", (1.0,))
    card, (notice,) = enforced(FOLDING, fix={"E1": 2e7})
    assert "Loosen --fix" in notice and card.values == dict(FOLDING.parameters)


def test_within_its_limits_a_card_is_as_it_would_be_without_them():
    unlimited = EkvModel(CARD | dict.fromkeys(VOLTAGE_LIMITS, 1e5))
    vd, vg, vb = np.random.default_rng(0).uniform([0, -1.8, -1.8], [1.8, 1.8, 0], (500, 3)).T
    for name in ("ids", "q_gs", "q_gd", "q_gb", "thermal_gain"):
        own, other = (vars(m.evaluate(vd, vg, 0, vb))[name] for m in (MADE, unlimited))
        np.testing.assert_array_equal(own, other)


@pytest.mark.parametrize("pin", [0, 1, 3])
def test_the_current_and_its_slope_are_continuous_at_the_limits(pin):
    volts = [1.0, 1.5, 0.0, 0.0]
    volts[pin] = np.arange(0.2, 6, 1e-3) * (-1 if pin == 3 else 1)
    slope = np.diff(MADE(*volts))
    assert np.abs(np.diff(slope)).max() < 0.01 * np.abs(slope).max()


def test_the_gate_goes_on_charging_beyond_its_limit():
    within, beyond = MADE.capacitance("cgg", 0, np.array([1.7, 5.0]))
    assert beyond == pytest.approx(within, rel=0.15)
