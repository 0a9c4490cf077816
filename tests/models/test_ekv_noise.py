"""The noise equations against the closed forms of each limit."""

import numpy as np
import pytest
from scipy.integrate import quad

from cardsmith import EkvModel
from cardsmith.models.ekv.equations import ALL, at_rest, biased, run
from ekv_support import CARD, IDEAL

CHARGE, KT = 1.602176634e-19, 1.380649e-23 * 300.15
SHORT = {"w": 1e-5, "l": 0.18e-6}


def driven(card, source, vd, vg, **size):
    """Return the equations' values with one white source at 1."""
    inputs = {**EkvModel(card).parameters, **at_rest(size), "ambient": 300.15, source: 1.0}
    return run(ALL, inputs | biased(np.array(vd), np.array(vg), 0.0, 0.0))


@pytest.mark.parametrize(
    "effects",
    [{}, {"LAMBDAM": 0.3}, {"N0": 1.5}, {"WEDGE": 5e-7, "DPHIEDGE": 0.1}],
    ids=["plain", "shortening", "ideality", "edges"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_weak_inversion_has_shot_noise(effects, sign):
    card = CARD | effects | {"SIGN": sign, "VTO": sign * 0.45}
    e = driven(card, "white1", sign * 1.2, sign * 0.05, **SHORT)
    assert 4 * KT * e.ids_noise**2 == pytest.approx(2 * CHARGE * abs(e.ids), rel=0.03, abs=0)


@pytest.mark.parametrize("vg", [0.8, 1.3, 1.8])
def test_the_hot_carriers_closed_form_against_the_integral(vg):
    e = driven(IDEAL | {"UCRIT": 4e6}, "white1", 1.8, vg, **SHORT)
    ends = (e.qd + 0.5, e.qs + 0.5)
    least = ends[0] - max(ends[0] - e.carrying, 0.1 * ends[0])
    hot = quad(lambda u: u**3 / (u - least), *ends)[0] / quad(lambda u: u**2, *ends)[0]
    assert e.hot - 1 == pytest.approx(hot - 1, rel=0.05)


def test_a_long_channel_and_an_unbiased_one_have_no_hot_carriers():
    card = IDEAL | {"UCRIT": 4e6}
    assert driven(card, "white1", 1.8, 1.8, w=1e-5, l=1e-4).hot == pytest.approx(1, abs=0.01)
    assert driven(card, "white1", 0.0, 1.8, **SHORT).hot == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("branch", ["gs", "gd", "bd"])
def test_leakage_has_shot_noise(branch):
    e = driven(CARD | {"KG": 1e3, "IBA": 1}, f"white_{branch}", 1.8, 1.0, **SHORT)
    amps, noise = getattr(e, f"i{branch}"), getattr(e, f"i{branch}_noise")
    assert abs(amps) > 1e-12
    assert 4 * KT * noise**2 == pytest.approx(2 * CHARGE * abs(amps), rel=1e-6, abs=0)


def test_flicker_noise_is_that_of_the_gate_voltage_near_threshold():
    card = CARD | {"SHIELD": 1, "THC": 3, "ZC": 2, "WEDGE": 3e-7, "DPHIEDGE": 0.1}
    size, gates = {"w": 1e-5, "l": 1e-6}, np.array([0.3, 0.45, 0.55, 0.7])
    model = EkvModel(card)
    at_gate = driven(card, "pink", 1.0, gates, **size).ids_noise
    at_gate /= model.operating_point(1.0, gates, **size)["gm"]
    expected = np.sqrt(model.parameters["KF"] / (model.parameters["COX"] * 1e-11))
    np.testing.assert_allclose(at_gate, expected, rtol=0.08)
