"""A FET model as a circuit of named physical elements."""

from collections.abc import Callable

from cardsmith.common.units import format_band
from cardsmith.models.family.laws import Term, selectors
from cardsmith.models.fet.circuit import DELAY_SECTIONS, ELEMENTS
from cardsmith.models.fet.model import FetModel
from cardsmith.synthesis.circuits.laws import Derivation, named
from cardsmith.synthesis.circuits.linear import (
    LEVEL,
    Capacitor,
    Circuit,
    Element,
    Inductor,
    Nodes,
    Parameter,
    Resistor,
    Section,
    Transconductance,
    conductance,
    noise_node,
)

_GATE, _DRAIN, _SOURCE = "gi", "di", "si"
_OUTPUT, _CONTROL = (_DRAIN, _SOURCE), ("gc", _SOURCE)
_PASSIVES: dict[str, Callable[[str, Nodes, str], Element]]
_PASSIVES = {"r": Resistor, "l": Inductor, "c": Capacitor}


def fet_circuit(model: FetModel, name: str, origin: list[str]) -> Circuit:
    present = set(model.element_names)
    sections = [*_shells(present), _core(present), _delay(), _noise(present)]
    parameters, derived = _parameters(model)
    return Circuit(name, model.pins, [*origin, *_header(model)], sections, parameters, derived)


def _header(model: FetModel) -> list[str]:
    lines = ["Pins: d g s; small signal only, so it draws no bias current"]
    lines.append(f"Valid: {format_band(*model.band)}")
    if measurement := model.measurement:
        lines.append(f"Error in S: {measurement.error:.2%} RMS, relative to each entry's peak")
    lines.append(f"Noise: as at {model.kelvin:g} K, and in proportion to the circuit's temperature")
    for number, point in enumerate(model.points, 1):
        noise = "noise fitted" if point.noise else "thermal noise only, without hot-channel noise"
        if model.is_series or number == model.bias:
            which = f"bias={number}" if model.is_series else "Bias"
            lines.append(f"{which}: {point.label}; {point.state}; {noise}")
    if model.size:
        lines.append("Size: wf is the width of one finger, and nf the number of fingers")
    return lines


def _parameters(model: FetModel) -> tuple[list[Parameter], list[Parameter]]:
    """Return the given and the derived parameters. Only a series has derived elements."""
    if not model.is_series:
        values = model.parameters.items()
        return [Parameter(n, v, ELEMENTS[n].unit, ELEMENTS[n].meaning) for n, v in values], []
    given, derivation, count = [], Derivation(), len(model.points)
    chosen: list[Term] = [1.0]
    sizes: list[Term] = [1.0, 1.0]
    if count > 1:
        given.append(Parameter("bias", model.bias, "", "number of the bias point"))
        hats = enumerate(selectors(named("bias"), count), 1)
        chosen = [derivation.keep(f"at{k}", hat) for k, hat in hats]
    if model.size:
        wf0, nf0 = model.size
        given.append(Parameter("wf", model.wf or wf0, "m", "finger width"))
        given.append(Parameter("nf", model.nf or nf0, "", "number of fingers"))
        sizes = [derivation.keep("kw", named("wf") / wf0), derivation.keep("kn", named("nf") / nf0)]
    for name, value in model.equations(chosen, sizes).items():
        derivation.keep(name, value)
    return given, derivation.parameters


def _passives(present: set[str], places: dict[str, Nodes]) -> list[Element]:
    """Return those of these elements that are present. A name's first letter gives its type."""
    return [_PASSIVES[n[0]](n[1:], nodes, n) for n, nodes in places.items() if n in present]


def _shells(present: set[str]) -> list[Section]:
    outer = {pin: f"{pin}a" if f"l{pin}a" in present else pin for pin in "gds"}
    places = {f"l{pin}a": (pin, outer[pin]) for pin in "gds"}
    places |= dict.fromkeys(("cga", "cgsee"), (outer["g"], outer["s"]))
    places |= dict.fromkeys(("cgda", "cgdee"), (outer["g"], outer["d"]))
    places |= dict.fromkeys(("cda", "cdsee", "cdse"), (outer["d"], outer["s"]))
    access: dict[str, Nodes] = {}
    for pin in "gds":
        access |= {f"l{pin}e": (outer[pin], f"{pin}e"), f"r{pin}e": (f"{pin}e", f"{pin}i")}
    return [
        Section("Leads, pads and metal coupling", _passives(present, places)),
        Section("Series access", _passives(present, access)),
    ]


def _core(present: set[str]) -> Section:
    places = {"cgse": (_GATE, _SOURCE), "cgde": (_GATE, _DRAIN), "cgsi": _CONTROL, "cdsi": _OUTPUT}
    places |= {"cgdi": ("gd" if "rgdi" in present else _GATE, _DRAIN), "rgdi": (_GATE, "gd")}
    places |= {"csub": (_DRAIN, "b"), "cgb": (_GATE, "b"), "rsub": ("b", _SOURCE)}
    elements = _passives(present, places)
    elements.append(conductance("rgsi", (_GATE, "gc"), "1/rgsi"))
    leaks = {"ggs": (_GATE, _SOURCE), "ggd": (_GATE, _DRAIN)}
    elements += [conductance(n[1:], nodes, n) for n, nodes in leaks.items() if n in present]
    if "gmb" in present:
        elements.append(Transconductance("mb", _OUTPUT, ("b", _SOURCE), "gmb"))
    channel = [("ds", _OUTPUT, "gds"), ("dn", ("nd", _SOURCE), f"sqrt(gdn*{LEVEL:g})")]
    elements += _output_current("ch", "taud" if "taud" in present else None, channel)
    if "tauii" in present:
        slow = [("dii", _OUTPUT, "gdii"), ("mii", (_GATE, _SOURCE), "gmii")]
        elements += _output_current("ii", "tauii", [s for s in slow if s[2] in present])
    return Section("Core; Rgsi and Gds are noiseless here", elements)


def _output_current(
    node: str, lag: str | None, terms: list[tuple[str, Nodes, str]]
) -> list[Element]:
    """Return a drain current of the given terms, through a low-pass `node` if it lags."""
    if lag is None:
        return [Transconductance(name, _OUTPUT, control, gain) for name, control, gain in terms]
    here = (node, _SOURCE)
    sources = [Transconductance(name, here, control, f"-{gain}") for name, control, gain in terms]
    low_pass = conductance(node, here, LEVEL), Capacitor(node, here, f"{lag}*{LEVEL:g}")
    return [*sources, *low_pass, Transconductance(f"{node}_out", _OUTPUT, here, LEVEL)]


def _delay() -> Section:
    """Return the transconductance, delayed by a chain of second-order all-pass sections.

    Each section gives its input less twice its band-pass node q; p is its low-pass node.
    """
    elements: list[Element] = []
    signal: list[tuple[Nodes, float]] = [(_CONTROL, 1.0)]
    for number, (a, b) in enumerate(DELAY_SECTIONS, 1):
        p, q = (f"p{number}", _SOURCE), (f"q{number}", _SOURCE)
        elements += [
            Capacitor(p[0], p, f"tau*{a * LEVEL:.15g}"),
            Transconductance(f"{p[0]}_{q[0]}", p, q, -LEVEL),
            Capacitor(q[0], q, f"tau*{b / a * LEVEL:.15g}"),
            conductance(q[0], q, LEVEL),
            Transconductance(f"{q[0]}_{p[0]}", q, p, LEVEL),
            *(Transconductance(f"{q[0]}_{c[0]}", q, c, -LEVEL * gain) for c, gain in signal),
        ]
        signal.append((q, -2.0))
    elements += [Transconductance(f"m_{c[0]}", _OUTPUT, c, f"{gain:g}*gmi") for c, gain in signal]
    return Section("Transconductance, delayed by tau through a fourth-order all-pass", elements)


def _noise(present: set[str]) -> Section:
    """Return the channel's noise sources. The gate's voltage acts as a current across Rgsi."""
    across = ("gc", _GATE)
    gate = f"sqrt(rgn*{LEVEL:g})/rgsi"
    elements: list[Element] = [noise_node("nd", _SOURCE), noise_node("ng", _SOURCE)]
    if "rho" in present:
        elements.append(Transconductance("gn_shared", across, ("nd", _SOURCE), f"-rho*{gate}"))
        gate = f"sqrt(1-rho*rho)*{gate}"
    elements.append(Transconductance("gn", across, ("ng", _SOURCE), gate))
    if "ggn" in present:
        shot = f"sqrt(ggn*{LEVEL:g})"
        elements.append(noise_node("ns", _SOURCE))
        elements.append(Transconductance("shot", (_GATE, _SOURCE), ("ns", _SOURCE), shot))
    if "gln" in present:
        elements.append(noise_node("nl", _SOURCE))
        elements += _output_current(
            "lo", "tauln", [("dl", ("nl", _SOURCE), f"sqrt(gln*{LEVEL:g})")]
        )
    return Section("Noise of the channel, copied from lone resistors", elements)
