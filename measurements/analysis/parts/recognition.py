"""Telling from the data alone which part it is, and so by which figures to read it."""

from itertools import combinations, permutations

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.lumped import (
    POWER_REFERENCE,
    ImpedanceView,
    impedance_views,
    likelier_connection,
    recognise,
)
from cardsmith.measurements.analysis.parts.elements import ElementView, main_resonance
from cardsmith.measurements.analysis.parts.lines import LineView
from cardsmith.measurements.analysis.parts.view import View
from cardsmith.measurements.analysis.parts.windings import (
    BalunView,
    Winding,
    WindingView,
    coupling,
    imbalance_traces,
    winding_impedances,
)
from cardsmith.measurements.types.sparameters import SParameters

# Two windings with their taps have so many ports.
_MOST_PORTS = 6
# Fewer points do not show a law.
_FEWEST_POINTS = 8
# Windings are looked for at so many frequencies, each against one that is this much higher.
_PROBES, _PROBE_STEP = 8, 1.5
# A winding floats if its common mode takes this many times less current than its own mode does.
_FLOATING = 4.0
# sqrt(L / C) of a coil is this many times the reference. That of a line is near the reference.
_COIL_IMPEDANCE = 2.0
# A coil has nothing to ref if it reads the same within this share, however it is driven.
_SAME_READING = 0.01
# Windings that couple by more than this are no pair of lines, unless they are half a wave long.
_TIGHT_COUPLING = 0.5
# An inductance, or a line's impedance and delay, stay within this share over frequency.
_STEADY = 0.15
# Coils that couple less are only neighbours. Windings share less than this of their resistance.
_LEAST_COUPLING, _SHARED_RESISTANCE = 0.2, 0.5
# A balun's outputs are within so many dB and degrees of balance, and get this share of the power.
_BALANCE, _BALUN_POWER = (2.0, 20.0), 0.25
# A resonator has at least this Q, and its two resonances lie within this factor.
_RESONATOR_Q, _RESONANCES_APART = 30.0, 1.2
# A law must hold at this share of the points.
_MOST_POINTS = 0.8
# A line turns the phase by at least this many radians, or else it is a plain through.
_LEAST_PHASE = 0.05


def view_of(data: SParameters) -> View | None:
    """Return the view for the part that the data shows, or None if it is no such part."""
    above = data.frequency > 0
    if above.sum() < _FEWEST_POINTS or data.ports > _MOST_PORTS:
        return None
    frequency, s = data.frequency[above], data.s[above]
    windings = find_windings(data)
    if len(windings) > 1 or (windings and data.ports > 2):
        return WindingView(data.z0, windings)
    if data.ports > 2:
        return _balun(s) if data.ports == 3 else None
    element = next((view for view in impedance_views(data) if view.lumped), None)
    if element and _is_resonator(frequency, element(s)):
        return ElementView(element, "resonator")
    part = recognise(data)
    if windings or (part and (part.kind, part.connection) == ("inductor", "series")):
        coil = WindingView(data.z0, windings or (Winding(0, 1),))
        return ElementView(element, "coil") if element and _is_bare(frequency, s, coil) else coil
    if element:
        name = "impedance" if part is None else "coil" if part.kind == "inductor" else "capacitor"
        return ElementView(element, name)
    return LineView(data.z0) if data.ports == 2 and _is_line(frequency, s, data.z0) else None


def view_for(data: SParameters, topology: object) -> View | None:
    """Return the view for data that the user has had fitted by a `topology` of this name.

    That settles a doubt: a coil with much capacitance is also a short line, for example.
    """
    seen = view_of(data)
    if data.ports > 2 or not data.frequency.any() or isinstance(seen, ElementView):
        return seen
    if topology == "line" and data.ports == 2:
        return LineView(data.z0)
    if topology == "spiral" and data.ports == 2:
        return WindingView(data.z0, (Winding(0, 1),))
    if seen is None and topology in ("coil", "capacitor", "resonator"):
        return ElementView(ImpedanceView(data.z0, likelier_connection(data)), str(topology))
    return seen


def find_windings(data: SParameters) -> tuple[Winding, ...]:
    """Return the windings that all the ports belong to, or none if the part is not made of such."""
    frequency = data.frequency[data.frequency > 0]
    if not 1 < data.ports <= _MOST_PORTS or len(frequency) < _FEWEST_POINTS:
        return ()
    if data.z0.max() <= POWER_REFERENCE:
        return ()
    z0 = np.full(data.ports, data.z0[0])
    s = data.renormalised(z0).s[data.frequency > 0]
    probes = np.geomspace(frequency[0], frequency[-1] / 2, _PROBES)
    for low in np.unique(np.searchsorted(frequency, probes)):
        pair = [low, min(np.searchsorted(frequency, _PROBE_STEP * frequency[low]), len(s) - 1)]
        windings = _windings_at(s[pair], z0)
        if windings and _are_coils(frequency[pair], s[pair], z0, windings):
            are_lines = _are_lines(s[pair], z0, windings, frequency[-1] / frequency[low])
            return () if are_lines or _is_blocked(s[: pair[1] + 1], z0, windings) else windings
    return ()


def _windings_at(s: ComplexArray, z0: RealArray) -> tuple[Winding, ...]:
    free, windings = list(range(len(z0))), []
    for size in (2, 3):
        for group in combinations(range(len(z0)), size):
            if set(group) <= set(free) and (winding := _floating(s, z0, group)):
                windings.append(winding)
                free = [port for port in free if port not in group]
    # The other ports have windings to ref. Two that a third drives in opposition are one, tapped.
    if len(free) == 3 and not windings:
        x = winding_impedances(s, z0, [Winding(port) for port in free])[0].imag
        single, plus, minus = min(
            (order for order in permutations(free) if order[1] < order[2]),
            key=lambda p: abs(x[p[0], p[1]] + x[p[0], p[2]]) + abs(x[p[1], p[1]] - x[p[2], p[2]]),
        )
        return (Winding(single), Winding(plus, minus)) if x[plus, minus] < 0 else ()
    if len(free) == 2 and windings:
        windings.append(Winding(*free))
    else:
        windings += [Winding(port) for port in free]
    return tuple(sorted(windings, key=lambda winding: winding.plus))


def _floating(s: ComplexArray, z0: RealArray, group: tuple[int, ...]) -> Winding | None:
    """Return the winding on these ports, if it has no path to ref. Its ends read the most."""
    pairs = [Winding(*pair) for pair in combinations(group, 2)]
    reactances = np.diagonal(winding_impedances(s, z0, pairs)[0]).imag
    plus, minus, _ = pairs[int(reactances.argmax())]
    unit = np.eye(len(z0))
    common, own = unit[list(group)].sum(axis=0), unit[plus] - unit[minus]
    # With matched sources, the currents into the ports are (I - S) times the drive.
    stray, through = (np.linalg.norm((unit - s[0]) @ drive) for drive in (common, own))
    if _FLOATING * stray > through:
        return None
    return Winding(plus, minus, next((p for p in group if p not in (plus, minus)), None))


def _is_blocked(s: ComplexArray, z0: RealArray, windings: tuple[Winding, ...]) -> bool:
    """A capacitor is a coil above its resonance too, but a capacitor at some point before."""
    own = np.diagonal(winding_impedances(s, z0, windings), axis1=1, axis2=2)
    return bool((-own.imag > np.abs(own[-1]) / _FLOATING).any())


def _are_lines(s: ComplexArray, z0: RealArray, windings: tuple[Winding, ...], span: float) -> bool:
    """Whether the capacitance to ref matters as much as the inductance does.

    The band ends at `span` times the frequency of `s[0]`.
    """
    if any(winding.minus is None for winding in windings):
        return False
    between = winding_impedances(s, z0, windings)
    ohms = np.abs(np.diagonal(between[0])).mean()
    siemens = np.abs((np.eye(len(z0)) - s[0]).sum()) / (2 * z0[0] * len(windings))
    is_tight = len(windings) > 1 and abs(coupling(between, 0, 1)[0]) > _TIGHT_COUPLING
    if is_tight and np.sqrt(ohms * siemens) * span < np.pi:
        return False
    return bool(ohms < (_COIL_IMPEDANCE * z0[0]) ** 2 * siemens)


def _is_bare(frequency: RealArray, s: ComplexArray, coil: WindingView) -> bool:
    differential, *single_ended = coil.traces(frequency, s)[::2]
    return all(
        differential.distance(trace)[differential.useful].max(initial=0) < _SAME_READING
        for trace in single_ended
    )


def _are_coils(
    frequency: RealArray, s: ComplexArray, z0: RealArray, windings: tuple[Winding, ...]
) -> bool:
    ohms = winding_impedances(s, z0, windings)
    own = np.diagonal(ohms, axis1=1, axis2=2)
    low, high = own.imag / frequency[:, None]
    if not ((own.imag > np.abs(own.real)).all() and (np.abs(high - low) < _STEADY * low).all()):
        return False
    pairs = list(combinations(range(len(windings)), 2))
    if not all(abs(coupling(ohms, *pair)[0]) > _LEAST_COUPLING for pair in pairs):
        return False
    # A coil in shunt, or a tee of coils, also couples two ports against ref, but by a common path.
    r = ohms[0].real
    return all(winding.minus is not None for winding in windings) or all(
        r[a, b] ** 2 < _SHARED_RESISTANCE**2 * r[a, a] * r[b, b] for a, b in pairs
    )


def _balun(s: ComplexArray) -> BalunView | None:
    for driven, one, other in ((0, 1, 2), (1, 0, 2), (2, 0, 1)):
        power = np.abs(s[:, one, driven] - s[:, other, driven]) ** 2 / 2
        traces = imbalance_traces(s, driven, (one, other))
        if power.max() > _BALUN_POWER and all(
            (np.abs(trace.shown[trace.useful]) < most).mean() > _MOST_POINTS
            for trace, most in zip(traces, _BALANCE, strict=True)
        ):
            return BalunView(driven, (one, other))
    return None


def _is_resonator(frequency: RealArray, ohms: ComplexArray) -> bool:
    if not (np.isfinite(ohms) & (ohms != 0)).all():
        return False
    series, parallel = main_resonance(frequency, 1 / ohms), main_resonance(frequency, ohms)
    if series is None or series.q < _RESONATOR_Q:
        return False
    highest = _RESONANCES_APART * series.pole.real
    return bool((parallel.pole.real if parallel else frequency[-1]) < highest)


def _is_line(frequency: RealArray, s: ComplexArray, z0: RealArray) -> bool:
    ohms, delay, _ = LineView(z0).traces(frequency, s)
    if delay.useful.mean() < _MOST_POINTS or not ohms.useful.any():
        return False
    if 2 * np.pi * frequency[-1] * delay.shown[-1] < _LEAST_PHASE:
        return False
    shown = (trace.shown[trace.useful] for trace in (ohms, delay))
    return all((np.abs(x / np.median(x) - 1) < _STEADY).mean() > _MOST_POINTS for x in shown)
