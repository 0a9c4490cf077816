"""The RF shell in the simulators, and against real resistors round a plain transistor."""

from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from bench_support import HOSTS, failing, loaded
from cardsmith import EkvModel
from cardsmith.measurements.types.mos_rf import BiasedNetwork, NoiseSpectrum
from cardsmith.models.ekv.rf_accuracy import EkvResponses
from cardsmith.ngspice_tests.benches.ekv import EkvBenches
from cardsmith.ngspice_tests.benches.ekv_rf import RfBenches
from cardsmith.publishing.steps import emit
from ekv_support import IDEAL
from rf_support import HERTZ, RF, SIZES, spectrum
from support import ngspice

LEADS = {"LGATE": 6e-11, "LDRAIN": 5e-11, "LSOURCE": 1e-11, "CGPAD": 3e-14, "CDPAD": 2e-14}
FULL = EkvModel({**RF.parameters, **LEADS})
KT = 1.380649e-23 * 300.15


def benches():
    size, hertz = SIZES[0] | {"mult": 1.0}, HERTZ[::10]
    bias = ("made", size, 300.15, np.array([1.0, 0.9, 0, 0]))
    noise = FULL.noise(hertz, 1.0, 0.9, **size)
    best = noise.gamma_opt
    block = np.column_stack([hertz, noise.fmin_db, abs(best), np.angle(best, True), noise.rn])
    network = BiasedNetwork(*bias, hertz, FULL.scattering(hertz, 1.0, 0.9, **size), 50.0, block)
    table = spectrum(0.9, FULL)
    return RfBenches(
        lambda _: EkvResponses(FULL),
        [network],
        [NoiseSpectrum(*bias, table["f"], "sid", table["sid"])],
    ).suite()


@pytest.mark.parametrize("host", HOSTS)
def test_a_whole_shell_equals_the_model(host):
    simulator = loaded(emit(FULL, "rf"), host)
    assert not failing(benches(), simulator)
    assert not failing(EkvBenches(FULL, [], None).suite(), simulator, "corners")


@pytest.mark.parametrize(
    ("name", "check"),
    [("lsource", "S-param"), ("rsub", "S-param"), ("kig", "noise param"), ("ef", "spectra")],
)
def test_a_wrong_parameter_is_caught(name, check):
    emitted, value = emit(FULL, "rf"), FULL.parameters[name.upper()]
    text = emitted.veriloga.replace(f" {name} = {value!r};", f" {name} = {1.5 * value!r};")
    assert failing(benches(), loaded(replace(emitted, veriloga=text), "vacask"), check)


def test_a_slow_substrate_passes_in_circuits():
    model = EkvModel({**RF.parameters, "RSUB": 0.3})
    suite, simulator = EkvBenches(model, [], None).suite(), loaded(emit(model, "rf"), "vacask")
    assert not failing(suite, simulator, "charge") + failing(suite, simulator, "ring")


def test_the_least_access_resistance_keeps_the_off_current():
    model = EkvModel({**RF.parameters, "RACC": 0})
    assert not failing(
        EkvBenches(model, [], None).suite(), loaded(emit(model, "rf"), "SPICE"), "three"
    )


def test_pyspice_and_the_multiplier():
    netlist = f"{cardsmith.to_pyspice(FULL, 'rf')}\nvd d 0 1\nvg g 0 0.9 ac 1\n"
    netlist += "x1 d g 0 0 rf w=40u l=0.18u nf=8 m=2"
    _, real, imaginary = ngspice(netlist, ["ac lin 1 2e10 2e10"], "i(vd)")[:, 0]
    expected = FULL.linearised(1.0, 0.9, **SIZES[0], mult=2).admittance(2e10)[0, 0, 1]
    assert -complex(real, imaginary) == pytest.approx(expected, rel=1e-3)


def test_the_access_resistance_against_real_resistors():
    ohms, size = 8.0, {"w": 4e-5, "l": 0.5e-6}
    core = IDEAL | {"CFR": 3e-10, "SHIELD": 1}
    folded = EkvModel(core | dict.fromkeys(("RLX", "RACC"), ohms * size["w"]))
    netlist = emit(EkvModel(core), "n").spice + f"rd d di {ohms}\nrs si 0 {ohms}\n"
    netlist += "x1 di g si 0 n w=40u l=0.5u\nvd d 0 0\nvg g 0 1.5 ac 1"
    for hertz in (1e10, 4e10):
        _, real, imaginary = ngspice(netlist, [f"ac lin 1 {hertz} {hertz}"], "i(vg)")[:, 0]
        found = folded.linearised(0.0, 1.5, **size).admittance(hertz)[0, 1, 1]
        assert (found.real, found.imag) == pytest.approx((-real, -imaginary), rel=0.02)


def test_the_shell_leaves_the_currents_alone_and_obeys_nyquist():
    model = EkvModel({**FULL.parameters, "RLX": 2e-4, "RACC": 2e-4})
    point = model.linearised(0.0, 1.8, **SIZES[0])
    conductance = point.admittance(1e3)[0, 0, 0].real
    assert conductance == pytest.approx(model.operating_point(0, 1.8, **SIZES[0])["gds"], rel=1e-4)
    assert point.noise(1e3)[0, 0, 0].real == pytest.approx(4 * KT * conductance, rel=0.03, abs=0)


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("factor", ["KSHOT", "KTH", "KF"])
def test_a_noise_that_is_switched_off_leaves_the_currents_alone(factor, host):
    model = EkvModel({**RF.parameters, factor: 0})
    suite = EkvBenches(model, [], None).suite()
    assert not failing(suite, loaded(emit(model, "rf"), host), "DC at the corners")
