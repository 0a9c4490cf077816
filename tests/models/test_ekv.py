import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import wrightomega

from cardsmith import EkvModel, InputError
from cardsmith.models.ekv.equations import ALL, INSTANCE, UNKNOWNS, terminal_charges, traced
from cardsmith.models.ekv.functions import charge, charge_guess
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.shell import shell
from ekv_support import CARD, IDEAL, MADE

UT = 8.617333262e-5 * 300.15
LONG = {"w": 1e-5, "l": 1e-5}
volts = st.floats(-0.3, 2.0)


def test_the_charge_against_wrights_omega():
    v = np.linspace(-120, 3000, 50001)
    np.testing.assert_allclose(
        charge(v, charge_guess(v)), wrightomega(v + np.log(2)) / 2, rtol=5e-6
    )


def test_every_parameter_is_used_and_no_name_is_taken_twice():
    assigned = traced((*ALL, shell))
    given = [name.lower() for name in (*PARAMETERS, *INSTANCE, *UNKNOWNS)]
    assert len({*given, *assigned}) == len(given) + len(assigned)
    read = set().union(*(a.value.names() for a in assigned.values()))
    # These choose how the device is built, and stand in no equation.
    assert read - assigned.keys() | {"nqson", "ef", "wdef", "ldef"} == {
        *given,
        "ambient",
        "v_gb",
        "v_sb",
        "v_db",
    }


@pytest.mark.parametrize(("vg", "vd"), [(1.0, 0.05), (1.8, 0.05), (1.8, 0.6), (1.4, 1.8)])
def test_strong_inversion_against_the_bulk_charge_formula(vg, vd):
    # Above threshold the surface potential rises by Ut ln q, a few Ut, beyond PHI.
    def sheet(v):
        def balance(psi):
            inversion = vg - (0.5 - 0.9 - 0.6 * 0.9**0.5) - psi - 0.6 * psi**0.5
            return np.log(max(inversion, 1e-300) / (2 * 1.25 * UT)) - (psi - 0.9 - v) / UT

        psi = brentq(balance, 0.1, 4)
        return max(vg - (0.5 - 0.9 - 0.6 * 0.9**0.5) - psi - 0.6 * psi**0.5, 0)

    assert EkvModel(IDEAL)(vd, vg, **LONG) == pytest.approx(2e-4 * quad(sheet, 0, vd)[0], rel=0.03)


def test_the_weak_inversion_slope_and_the_temperature():
    model = EkvModel(IDEAL)
    for celsius in (27, 125):
        e = model.evaluate(1.0, np.array([0.1, 0.101]), celsius=celsius, **LONG)
        slope = 1 + 0.6 / (2 * e.root_psi[0])
        ut = UT * (celsius + 273.15) / 300.15
        assert np.diff(np.log(e.ids))[0] == pytest.approx(1e-3 / (slope * ut), rel=0.01)


def test_the_oxide_capacitance_against_the_exact_surface_potential():
    psi = np.concatenate([np.linspace(-0.18, -1e-3, 60), np.linspace(1e-3, 0.7, 60)])
    root = np.sign(psi) * np.sqrt(UT * np.exp(-psi / UT) + psi - UT)
    vg = 0.5 - 0.9 - 0.6 * 0.9**0.5 + psi + 0.6 * root
    exact = 1 / (1 + 2 * root / (0.6 * (1 - np.exp(-psi / UT))))
    found = EkvModel(IDEAL).capacitance("cgg", 0, vg, **LONG) / 5e-13
    np.testing.assert_allclose(found, exact, atol=0.06)
    assert EkvModel(IDEAL).capacitance("cgg", 0, 2.0, **LONG) == pytest.approx(5e-13, rel=0.02)


def test_the_partition_in_saturation_is_forty_to_sixty():
    charges = terminal_charges(EkvModel(IDEAL | {"VTO": -1.5}).evaluate(4.0, 2.0, **LONG))
    assert charges["vd"] / (charges["vd"] + charges["vs"]) == pytest.approx(0.4, abs=0.01)
    assert sum(charges.values()) == pytest.approx(0, abs=1e-27)


@given(volts, volts, volts, st.floats(0.18e-6, 1e-5))
def test_source_and_drain_swap_and_a_pmos_mirrors(vd, vg, vs, length):
    size = {"w": 2e-6, "l": length}
    one, other = MADE.evaluate(vd, vg, vs, **size), MADE.evaluate(vs, vg, vd, **size)
    mirrored = EkvModel(CARD | {"SIGN": -1, "VTO": -0.45}).evaluate(-vd, -vg, -vs, **size)
    for name, swapped in (("ids", -other.ids), ("q_gs", other.q_gd), ("q_gb", other.q_gb)):
        assert getattr(one, name) == pytest.approx(
            swapped, rel=1e-7, abs=1e-20 if name == "ids" else 1e-27
        )
        assert getattr(one, name) == -getattr(mirrored, name)


def test_a_very_short_channel_carries_its_charge_at_the_saturation_velocity():
    e = EkvModel(IDEAL | {"UCRIT": 1e6}).evaluate(2.0, 2.0, w=1e-6, l=2e-9)
    assert e.ids == pytest.approx(1e-6 * 2 * e.step * e.qd * 2e-4 * 1e6, rel=0.1)


def test_the_series_resistance_against_real_resistors():
    plain, resistive = EkvModel(IDEAL), EkvModel(IDEAL | {"RLX": 2e-3})
    size = {"w": 1e-5, "l": 1e-6}
    expected = brentq(lambda i: plain(0.05 - 200 * i, 1.8, 200 * i, **size) - i, 0, 1.2e-4)
    assert resistive(0.05, 1.8, **size) == pytest.approx(expected, rel=0.02)


def test_mismatch_follows_pelgroms_law():
    shifted = MADE(1.0, 0.3, w=4e-6, l=1e-6, mm_vt=2.0)
    assert shifted == pytest.approx(MADE(1.0, 0.3 - 2 * 4e-9 / 2e-6, w=4e-6, l=1e-6), rel=1e-4)


def test_a_wrong_card_or_instance_is_refused():
    for card in ({"VTH0": 1}, {"KP": -1}, {"SIGN": 0}):
        with pytest.raises(InputError):
            EkvModel(card)
    with pytest.raises(InputError, match="width"):
        MADE(1, 1, width=1e-6)


def test_a_long_channel_with_strong_coulomb_scattering_never_falls_with_vd():
    model = EkvModel(IDEAL | {"SHIELD": 1, "THC": 1.5, "ZC": 0.5})
    current = model(np.linspace(0.01, 1.8, 400), np.linspace(0.4, 1.8, 15)[:, None], **LONG)
    assert np.diff(current).min() > 0
