"""Each leakage is recovered where simulated data shows it, and stays off where it does not."""

import numpy as np
import pytest

import cardsmith
from cardsmith import EkvModel
from ekv_support import CARD, GATE, MADE, columns

SIZE = {"w": 1e-5, "l": 1e-6}
AMPLITUDES = {"AGIDL", "IBA", "JGG", "KG", "KGOV"}


def table(truth, celsius=27):
    gate = np.linspace(-1.2, 1.8, 61)
    sweeps = [(vd, gate, vb) for vd in (0.05, 1.2, 1.8) for vb in (0, -0.9)]
    sweeps += [(GATE, vg, 0) for vg in (0.8, 1.8)]
    sweeps = [np.array(np.broadcast_arrays(*sweep), dtype=float) for sweep in sweeps]
    found = columns(truth, *SIZE.values(), sweeps, celsius=celsius)
    e = truth.evaluate(found["vd"], found["vg"], 0, found["vb"], **SIZE, celsius=celsius)
    noise = np.random.default_rng(celsius).normal(0, 1e-13, (3, len(e.ids)))
    found |= {"id": found["id"] + noise[0], "temp": celsius}
    return found | {"ib": e.ibs + e.ibd + noise[1], "ig": e.igs + e.igd + noise[2]}


def shown(model):
    return AMPLITUDES & set(model.record.extracted)


def test_no_leakage_is_made_up():
    model = cardsmith.fit_ekv(table(MADE))
    assert shown(model) == set()
    assert not any(model.parameters[name] for name in AMPLITUDES)


def test_gidl():
    truth = EkvModel(CARD | {"AGIDL": 3e-6, "BGIDL": 20})
    model = cardsmith.fit_ekv(table(truth))
    assert shown(model) == {"AGIDL"}
    unmeasured = (1.6, np.array([-0.7, -1.1]), 0, -0.4)
    np.testing.assert_allclose(model(*unmeasured, **SIZE), truth(*unmeasured, **SIZE), rtol=0.1)


def test_impact_ionisation():
    truth = EkvModel(CARD | {"IBA": 2, "IBB": 12})
    model = cardsmith.fit_ekv(table(truth))
    assert shown(model) == {"IBA"}
    found, true = (m.evaluate(1.6, np.array([0.7, 1.0]), **SIZE).ibd for m in (model, truth))
    np.testing.assert_allclose(found, true, rtol=0.15)


def test_junction_leakage_and_its_temperature():
    truth = EkvModel(CARD | {"JGG": 2e-6, "EGG": 0.5})
    model = cardsmith.fit_ekv([table(truth, celsius) for celsius in (27, 125)])
    assert shown(model) == {"JGG"}
    found, true = (m(1.5, -0.8, **SIZE, celsius=85) for m in (model, truth))
    assert found == pytest.approx(true, rel=0.1, abs=0)
