"""The building blocks of a behavioural device, against closed forms in ngspice."""

import numpy as np
import pytest

import cardsmith
from cardsmith.models.expression import Assignment, Expression
from cardsmith.publishing.steps import emit
from cardsmith.synthesis.circuits.behavioural import Behavioural, Branch, Lag
from cardsmith.synthesis.circuits.linear import Parameter, short_number
from cardsmith.synthesis.dialects.pyspice import subcircuit
from cardsmith.synthesis.dialects.render import spice
from cardsmith.synthesis.dialects.template_loading import using_templates
from ekv_support import MADE
from support import ngspice

SIEMENS, FARADS, RATE, SENSING_SECONDS = 2e-3, 3e-12, 4e8, 1e-17


@pytest.fixture(params=[spice, subcircuit], ids=["template", "PySpice"])
def netlist(request):
    """A conductance that lags, beside a capacitor, and with both kinds of noise as currents."""
    u, late, white, pink, g, c = (Expression("name", n) for n in "u late white pink g c".split())
    values = {"follows": u, "lagging": g * late, "charge": c * u, "noise": white + 1e-9 * pink}
    device = Behavioural(
        name="toy",
        pins=("a", "b"),
        header=[],
        instance=[Parameter("g", SIEMENS), Parameter("dtemp", 0.0)],
        card={"all": [Parameter("c", FARADS), Parameter("rate", RATE)]},
        probes={"u": ("a", "b")},
        equations={name: Assignment(name, value) for name, value in values.items()},
        branches=[Branch("ab", ("a", "b"), ("lagging", "noise"), "charge")],
        resistors={},
        lags=[Lag("late", "follows", "rate")],
        white=["white"],
        pink="pink",
        farads="(2*c)",
    )
    return f"{request.param(device)}\nx1 a 0 toy\nv1 a 0 dc 0.3 ac 1\n"


def test_the_current_the_differentiator_and_the_lag(netlist):
    hertz, real, imaginary = ngspice(netlist, ["ac dec 2 1e5 1e11"], "i(v1)")
    s = 2j * np.pi * hertz
    expected = SIEMENS / (1 + s / RATE) + s * FARADS / (1 + s * SENSING_SECONDS)
    np.testing.assert_allclose(-(real + 1j * imaginary), expected, rtol=1e-9)


@pytest.mark.parametrize("celsius", [-40, 27, 150])
def test_the_white_and_the_flicker_noise(netlist, celsius):
    netlist += f"h1 out 0 v1 1\n.options temp={celsius}"
    commands = ["noise v(out) v1 dec 1 1e-3 1e6", "setplot noise1"]
    hertz, amplitude = ngspice(netlist, commands, "onoise_spectrum")
    expected = 4 * 1.380649e-23 * (celsius + 273.15) + 1e-18 / hertz
    np.testing.assert_allclose(amplitude**2, expected, rtol=2e-5)


def test_a_mosfet_from_pyspice_is_the_emitted_one_and_needs_no_template():
    with using_templates({"behavioural.cir.j2": "* nothing that could be sliced"}):
        built = str(cardsmith.to_pyspice(MADE, "n"))
    bench = "\nx1 d g 0 0 n w=2u l=0.3u nqs=1\nvg g 0 dc 1 ac 1\nvd s 0 1.8\nrd s d 1k"
    for commands, probes in (
        (["dc vg 0 1.8 0.2"], "v(d)"),
        (["ac dec 1 1e3 1e11"], "v(d) i(vg)"),
        (["noise v(d) vg dec 1 1 1e10", "setplot noise1"], "onoise_spectrum"),
    ):
        found, wanted = (
            ngspice(n + bench, commands, probes) for n in (built, emit(MADE, "n").spice)
        )
        np.testing.assert_allclose(found, wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e-3, "1e-3"), (1 / 1e-6, "1e6"), (1.0, "1"), (0.0, "0"), (-1e-3, "-0.001"), (2e-9, "2e-09")],
)
def test_short_numbers(value, text):
    assert short_number(value) == text
