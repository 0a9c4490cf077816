"""Each kind of bad device, planted in a simulated wafer."""

import re
from functools import cache

import numpy as np
import pytest

import cardsmith
from cardsmith import EkvModel, InputError
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.survey import survey
from cardsmith.measurements.formats.read_mosfets import read_mos_data
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.ngspice_tests.ekv_verdict import ekv_assessment
from ekv_support import CARD, MADE
from support import SHARED, needs_shared
from wafer_support import SIZES, departure, measured, wafer

VICTIM, NAME = 2, "W10u_L0.5u"


@cache
def clean():
    return cardsmith.fit_ekv(wafer())


def with_fault(fault):
    tables = wafer()
    tables[VICTIM] = tables[VICTIM] | {"id": fault(tables[VICTIM])}
    return tables


def causes(model):
    return {device.name: device.cause for device in model.record.devices if device.cause}


def dropping_out(table):
    return table["id"] * np.where(np.random.default_rng(1).random(len(table["id"])) < 0.1, 0.02, 1)


def noise_alone(table):
    return np.random.default_rng(1).normal(0, 1e-12, len(table["id"]))


FAULTS = {
    "intermittent": dropping_out,
    "leaks": lambda table: table["id"] + table["vd"] / 1e6,
    "current per square is 3": lambda table: 3.3 * table["id"],
    "current per square is 0.3": lambda table: table["id"] / 3,
    "threshold is 4.. mV above": lambda table: measured(*SIZES[VICTIM], dvt=0.45)["id"],
    "contact is open": noise_alone,
    "as in a short": lambda table: table["vd"] / 50,
    "every reading is zero": lambda table: 0 * table["id"],
}


def test_a_clean_wafer_loses_nothing():
    assert causes(clean()) == {}
    assert departure(clean(), MADE) < 0.01
    assert ekv_assessment(clean(), clean().record).coarse == ""


# A current that is scaled with its noise moves the wafer's noise floor, and so needs its own fit.
FITTED = ["intermittent", "current per square is 3", "current per square is 0.3"]


@pytest.mark.parametrize("words", FITTED)
def test_a_bad_device_is_named_with_its_cause_and_leaves_the_card_alone(words):
    model = cardsmith.fit_ekv(with_fault(FAULTS[words]))
    assert causes(model).keys() == {NAME}
    assert re.search(words, causes(model)[NAME])
    assert departure(model, clean()) < 0.01


@pytest.mark.parametrize("words", [words for words in FAULTS if words not in FITTED])
def test_another_fault_is_named_and_leaves_the_same_data_to_fit(words):
    found, fitted = (
        survey(read_mos_data(with_fault(fault), Conditions()), EkvOptions(), [])
        for fault in (FAULTS[words], dropping_out)
    )
    (aside,) = (device for device in found.devices if device.cause)
    assert aside.name == NAME and re.search(words, aside.cause)
    assert found.floor == pytest.approx(fitted.floor, rel=0.1, abs=0)
    for one, other in zip(found.curves, fitted.curves, strict=True):
        np.testing.assert_array_equal([one.values, one.used], [other.values, other.used])


def test_a_device_of_the_other_polarity_is_a_stray():
    stray = measured(3e-6, 1e-6)
    stray |= {key: -stray[key] for key in ("vd", "vg", "vb", "id")}
    model = cardsmith.fit_ekv([*wafer(), stray])
    assert causes(model) == {"W3u_L1u": "it is a pMOS, and the others are not"}
    assert departure(model, clean()) < 1e-3


def gate_capacitance(truth, length, stated=None):
    vg = np.linspace(-2.0, 1.8, 39)
    farads = truth.capacitance("cgg", 0, vg, w=1e-4, l=length)
    return {"vg": vg, "cgg": farads, "w": 1e-4, "l": stated or length}


def test_a_blank_capacitance_does_not_cancel_the_others():
    truth = EkvModel(CARD | {"COX": 6e-3})
    good = gate_capacitance(truth, 1e-5)
    model = cardsmith.fit_ekv([*wafer(truth)[:2], good, good | {"cgg": 0 * good["cgg"]}])
    assert list(causes(model).values()) == ["every reading is zero"]
    assert model.parameters["COX"] == pytest.approx(6e-3, rel=0.05)


def test_a_capacitor_of_a_wrongly_stated_length_does_not_bend_the_charges():
    truth = EkvModel(CARD | {"COX": 6e-3})
    structures = [gate_capacitance(truth, 1e-5), gate_capacitance(truth, 0.25e-6, stated=0.7e-6)]
    model = cardsmith.fit_ekv([*wafer(truth)[:4], *structures])
    (mended,) = (device.mended for device in model.record.devices if device.mended)
    assert "stated L 700 nm" in mended and "measured L 250 nm" in mended
    for length in (0.25e-6, 0.5e-6):
        found, true = (m.capacitance("cgg", 0, 1.8, w=1e-5, l=length) for m in (model, truth))
        assert found == pytest.approx(true, rel=0.03, abs=0)


def test_devices_are_excluded_and_included_by_name():
    model = cardsmith.fit_ekv(wafer()[:4], exclude="L4u")
    assert causes(model) == {"W10u_L4u": "it was excluded on request"}
    assert {curve.die for curve in model.record.curves} == {"W10u_L1u", NAME, "W10u_L0.25u"}

    model = cardsmith.fit_ekv(with_fault(FAULTS["current per square is 3"]), include=[NAME])
    assert causes(model) == {}
    assert f"--exclude {NAME} leaves it out" in ekv_assessment(model, model.record).coarse
    with pytest.raises(InputError, match="--exclude 'W7u' is part of no device's"):
        cardsmith.fit_ekv(wafer(), exclude=["W7u"])


def test_a_lone_bad_device_is_refused_with_its_cause():
    with pytest.raises(InputError, match=f"intermittent.*--include {NAME} tries it anyway"):
        cardsmith.fit_ekv(with_fault(dropping_out)[VICTIM])


def test_a_parameter_on_a_bound_is_named_and_an_unmoved_one_is_not_extracted():
    model = cardsmith.fit_ekv(wafer()[0], bounds={"GAMMA": (0.1, 0.3)})
    assert "GAMMA" in model.record.on_bound and "VTO" not in model.record.on_bound
    assert {"VTO", "KP"} <= set(model.record.extracted)
    assert not {"COX", "VTL", "VTW", "TCV", "AVT", "KF", "IBA"} & set(model.record.extracted)


@needs_shared
def test_the_measured_leaky_device_is_the_only_one_set_aside():
    model = cardsmith.fit_ekv(SHARED / "mos/odd/one-leaky-device")
    assert causes(model).keys() == {"W1u_L25u"} and "leaks" in causes(model)["W1u_L25u"]
    assert abs(model.parameters["VTO"]) < 0.2, "a native transistor's threshold is near 0"


@needs_shared
def test_the_measured_bad_contact_is_found():
    with pytest.raises(InputError, match="contact is intermittent"):
        cardsmith.fit_ekv(SHARED / "mos/odd/bad-contact")
