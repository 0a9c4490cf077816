"""How the small-signal FET's elements are connected: the circuit that is both solved and emitted.

From the pins inwards: lead inductance, outer capacitance, series access, and the core. Without
its optional elements this is equation (1) of Raskin et al. 2000.
"""

from collections.abc import Callable

import numpy as np

from cardsmith.models.network.circuit import (
    LEVEL,
    Capacitor,
    Element,
    Inductor,
    Nodes,
    Resistor,
    Section,
    Transconductance,
    conductance,
    noise_node,
)

# exp(-x) as two all-pass sections (1 - a x + b x^2) / (1 + a x + b x^2): the [4/4] Pade form.
_DELAY_SECTIONS = tuple(
    (float(-2 * root.real / abs(root) ** 2), float(1 / abs(root) ** 2))
    for root in sorted(np.roots([1, 20, 180, 840, 1680]), key=np.imag)[2:]
)
_GATE, _DRAIN, _SOURCE = "gi", "di", "si"
_OUTPUT, _CONTROL = (_DRAIN, _SOURCE), ("gc", _SOURCE)
_PASSIVES: dict[str, Callable[[str, Nodes, str], Element]]
_PASSIVES = {"r": Resistor, "l": Inductor, "c": Capacitor}


def fet_sections(present: set[str], noisy: bool = True) -> list[Section]:
    """Return the circuit with these optional elements, and if `noisy` with the channel's noise."""
    sections = [*_shells(present), _core(present, noisy), _delay()]
    return [*sections, _noise(present)] if noisy else sections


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


def _core(present: set[str], noisy: bool) -> Section:
    places = {"cgse": (_GATE, _SOURCE), "cgde": (_GATE, _DRAIN), "cgsi": _CONTROL, "cdsi": _OUTPUT}
    places |= {"cgdi": ("gd" if "rgdi" in present else _GATE, _DRAIN), "rgdi": (_GATE, "gd")}
    places |= {"csub": (_DRAIN, "b"), "cgb": (_GATE, "b"), "rsub": ("b", _SOURCE)}
    elements = _passives(present, places)
    elements.append(conductance("rgsi", (_GATE, "gc"), "1/rgsi"))
    leaks = {"ggs": (_GATE, _SOURCE), "ggd": (_GATE, _DRAIN)}
    elements += [conductance(n[1:], nodes, n) for n, nodes in leaks.items() if n in present]
    if "gmb" in present:
        elements.append(Transconductance("mb", _OUTPUT, ("b", _SOURCE), "gmb"))
    channel = [("ds", _OUTPUT, "gds")]
    channel += [("dn", ("nd", _SOURCE), f"sqrt(gdn*{LEVEL:g})")] if noisy else []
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
    for number, (a, b) in enumerate(_DELAY_SECTIONS, 1):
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
