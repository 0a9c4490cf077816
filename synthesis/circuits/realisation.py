"""A behavioural device as a circuit of elementary parts.

Verilog-A can state a current, a time derivative or a noise source directly. A netlist cannot, so
each is built here from voltage sources that follow an expression, and from linear elements. Every
such building block is one function, which can be exchanged without touching the others.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cardsmith.models.ekv.functions import FARTHEST, THERMAL_VOLTS_PER_KELVIN, clipped
from cardsmith.models.expression import Expression
from cardsmith.synthesis.circuits.behavioural import Behavioural, Branch, Lag
from cardsmith.synthesis.circuits.linear import (
    Capacitor,
    Element,
    Inductor,
    Nodes,
    Resistor,
    Transconductance,
    conductance,
    inner_name,
    short_number,
)

GROUND = "0"

# A current is held on a node as one volt for each microampere. The simulators' default tolerance
# of 1 uV then stands for 1 pA, which is their default tolerance for a current.
_AMPS_PER_VOLT = 1e-6
# The sources that drive inner nodes have this gain, so that a volt becomes a milliampere.
_DRIVE_SIEMENS = 1e-3
# A charge's current is sensed with this time constant, which is an error of 6e-6 at 100 GHz.
_SENSING_SECONDS = 1e-17
# The sensing capacitor has one size. If it grew with the device, the rounding of a large one's
# charge would exceed the tolerance for currents, and a transient would stop.
_SENSING_FARADS = 1e-14
# This leak gives a lag's node a DC path while its rate is still zero, in Newton's first step.
# With 1 fF it is a rate of 1e-3 / s, far below that of any channel.
_LAG_LEAK_SIEMENS = 1e-18
# In 1 / s, this is faster than any channel.
_RETURN_RATE = 1e18
# ngspice's gmin stepping starts at this many siemens. The shunts end at the second share of that,
# so that an option rshunt of a gigaohm or more does not turn them on.
_FIRST_GMIN, _LEAST_SAG = 1e-3, 1.001e-6
# The equations expect the white nodes to have the voltage noise of this resistance.
_WHITE_NOISE_OHMS = 1.0
# The bias of the flicker diodes. It is far above their saturation current, so that their
# resistance is k T / (q I), and their shot noise equals their flicker noise only at 3e18 Hz.
_DIODE_AMPS = 1e-3
# With kf = af = 1, each diode has a noise current of I / f in A^2/Hz. Across their resistances, the
# two differ by 2 I (k T / (q I))^2 / f in V^2/Hz. A gain of sqrt(I / 2) q / (k T) makes that 1 / f.
# This is that gain times T, about 259.485 K. The diodes are not ideal enough for more digits.
_FLICKER_GAIN_KELVIN = round(math.sqrt(_DIODE_AMPS / 2) / THERMAL_VOLTS_PER_KELVIN, 3)


@dataclass(frozen=True)
class ExpressionSource:
    """A voltage source from `node` to ground, whose value follows an expression.

    Besides arithmetic and the names of the device's equations, the expression may hold the
    operations "sum" (of any number of terms), "voltage" (between two nodes) and "constant" (the
    text of an expression of the parameters).
    """

    kind: ClassVar[str] = "expression source"
    node: str
    value: Expression


@dataclass(frozen=True)
class CurrentSource:
    """A constant current, through the source from nodes[0] to nodes[1]."""

    kind: ClassVar[str] = "current source"
    name: str
    nodes: Nodes
    value: float


@dataclass(frozen=True)
class DiodeModel:
    """An ideal diode whose current I has a flicker noise of kf I^af / f."""

    kind: ClassVar[str] = "diode model"
    name: str
    kf: float
    af: float


@dataclass(frozen=True)
class Diode:
    kind: ClassVar[str] = "diode"
    name: str
    nodes: Nodes
    model: str


@dataclass(frozen=True)
class FlickerResistor:
    """A resistor of 1 ohm whose current I has a flicker noise of I / f^exponent."""

    kind: ClassVar[str] = "flicker resistor"
    name: str
    nodes: Nodes
    exponent: str


Part = Element | ExpressionSource | CurrentSource | DiodeModel | Diode | FlickerResistor


@dataclass(frozen=True)
class Block:
    """Parts that serve one purpose, with the lines of comment that say which."""

    remarks: tuple[str, ...]
    parts: list[Part]


def realise(device: Behavioural) -> list[Block]:
    """Return the parts that turn the device's equations into currents at its pins."""
    branches: list[Part] = []
    for branch in device.branches:
        branches += _current(branch, device.siemens) if branch.currents else []
        branches += _differentiator(branch, device.farads) if branch.charge else []
    branches += [Resistor(name, nodes, name) for name, nodes in device.resistors.items()]
    branches += [Capacitor(name, nodes, name) for name, nodes in device.capacitors.items()]
    branches += [Inductor(name, nodes, name) for name, nodes in device.inductors.items()]
    pink = _sloped_source(device) if device.pink_exponent else _flicker_source(device.pink)
    white = [Resistor(node, (node, GROUND), _WHITE_NOISE_OHMS, lone=True) for node in device.white]
    about_branches = (
        "Currents are held on nodes, and charges are differentiated by a capacitor.",
        "Only G, R, L and C carry them, so that the multiplier m of an instance acts once.",
    )
    origin = "a resistor's" if device.pink_exponent else "the difference of two diodes'"
    about_noise = f"Noise: 1 ohm resistors, and {origin} flicker noise scaled to 1 V^2 / f"
    return [
        Block(about_branches, branches),
        Block(("Non-quasi-static lags",), [part for lag in device.lags for part in _lag(lag)]),
        Block((about_noise,), [*white, *pink]),
        Block(("Shunts that act only during gmin stepping",), _stepping_shunts(device)),
    ]


def _quantity(name: str) -> Expression:
    return Expression("name", name)


def _current(branch: Branch, siemens: str) -> list[Part]:
    """Hold the sum of the branch's currents on a node, and copy it into the branch.

    The node holds the current over `siemens`. In a fixed unit, a large device would give the matrix
    huge entries, and the simulator would choose pivots that fail it later. A second node, which
    nothing reads, holds the current in a fixed unit, so that the iteration waits for a small one.
    """
    name, total = f"i_{branch.name}", Expression("sum", *map(_quantity, branch.currents))
    node, watched = inner_name(name), inner_name(f"micro_{name}")
    return [
        ExpressionSource(node, total * Expression("constant", f"1/{siemens}")),
        Transconductance(name, branch.nodes, (node, GROUND), siemens),
        Transconductance(f"micro_{name}", (GROUND, watched), (node, GROUND), siemens),
        conductance(f"unit_{name}", (watched, GROUND), _AMPS_PER_VOLT),
    ]


def _differentiator(branch: Branch, farads: str) -> list[Part]:
    """Make the time derivative of the branch's charge q flow through the branch.

    One node holds u = q / farads, which is of the order of a volt. A capacitor leads from it to a
    large conductance, and so carries a copy of dq/dt. A source scales that up to the branch.
    """
    held, derivative = inner_name(f"u_{branch.name}"), inner_name(f"du_{branch.name}")
    # ngspice adds 1e-32 to the square of a divisor, which would rob a small device of capacitance.
    scaled = _quantity(branch.charge) * Expression("constant", f"1/{farads}")
    # The charge is level beyond the farthest voltage. Without a slope there, a transient that has
    # strayed so far would never return, however short its step.
    volts = Expression("voltage", *branch.nodes)
    stray = np.maximum(volts - FARTHEST, 0) + np.minimum(volts + FARTHEST, 0)
    siemens = f"{short_number(1 / _SENSING_SECONDS)}*{farads}"
    return [
        ExpressionSource(held, scaled + stray),
        Capacitor(f"q_{branch.name}", (held, derivative), _SENSING_FARADS),
        conductance(f"du_{branch.name}", (derivative, GROUND), _SENSING_FARADS / _SENSING_SECONDS),
        Transconductance(f"q_{branch.name}", branch.nodes, (derivative, GROUND), siemens),
    ]


def _lag(lag: Lag) -> list[Part]:
    """Charge the lag's capacitor with the current farads * rate * (target - v)."""
    here, drive = (lag.node, GROUND), f"{lag.node}_drive"
    volts = _quantity(lag.node)
    within = clipped(volts, -FARTHEST, FARTHEST)
    # The rate multiplies only a bounded voltage, and a fixed rate brings a stray one back.
    slope = _quantity(lag.rate) * (_quantity(lag.target) - within) + _RETURN_RATE * (within - volts)
    return [
        ExpressionSource(drive, lag.farads / _DRIVE_SIEMENS * slope),
        Transconductance(lag.node, (GROUND, lag.node), (drive, GROUND), _DRIVE_SIEMENS),
        Capacitor(lag.node, here, lag.farads),
        conductance(f"{lag.node}_start", here, _LAG_LEAK_SIEMENS),
    ]


def _stepping_shunts(device: Behavioural) -> list[Part]:
    """Scale the simulator's gmin stepping up to the size of the device.

    A netlist cannot limit Newton's steps. ngspice tames them with a conductance on every node, but
    that starts at a millisiemens, which does not hold a large transistor. One inner node sags under
    that conductance, and each pin gets a shunt in proportion. At a solution, it does not sag.
    """
    full, sagging = inner_name("full"), inner_name("sagging")
    sag = Expression("voltage", full, sagging) - _LEAST_SAG
    parts: list[Part] = [
        ExpressionSource(full, Expression("constant", "1")),
        Transconductance("sagging", (GROUND, sagging), (full, sagging), _FIRST_GMIN),
    ]
    *pins, last = device.pins
    for pin in pins:
        volts, node = Expression("voltage", pin, last), inner_name(f"shunt_{pin}")
        steps = Expression("floor", np.maximum(sag, 0) * 1e15) * 1e-15
        parts.append(ExpressionSource(node, steps * volts))
        parts.append(Transconductance(f"shunt_{pin}", (pin, last), (node, GROUND), device.siemens))
    return parts


def _flicker_source(node: str) -> list[Part]:
    """Give `node` a noise of 1 V^2 / f at any temperature, and no DC voltage.

    Of SPICE's portable elements only semiconductors have flicker noise. Two like diodes have the
    same DC voltage, so that their difference is noise alone.
    """
    model, anodes = DiodeModel("flicker", kf=1.0, af=1.0), (f"{node}1", f"{node}2")
    parts: list[Part] = [model]
    for anode in anodes:
        parts.append(CurrentSource(anode, (GROUND, anode), _DIODE_AMPS))
        parts.append(Diode(anode, (anode, GROUND), model.name))
    noise = _FLICKER_GAIN_KELVIN * Expression("voltage", *anodes) / _quantity("ambient")
    return [*parts, ExpressionSource(node, noise)]


def _sloped_source(device: Behavioural) -> list[Part]:
    """Give the pink node 1 V^2 / f^exponent. Only ngspice's resistor has that exponent."""
    biased = f"{device.pink}1"
    return [
        CurrentSource(biased, (GROUND, biased), 1.0),
        FlickerResistor(biased, (biased, GROUND), device.pink_exponent),
        ExpressionSource(device.pink, Expression("voltage", biased, GROUND) - 1.0),
    ]
