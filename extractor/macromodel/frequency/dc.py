"""S at DC, where the data has no sample there or the user knows better.

A simulator finds its operating point at DC, so a capacitor must not leak there and a short must
not drop a voltage. What is known of DC becomes one more sample, which the fit has to meet exactly.
"""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.extractor.macromodel.frequency.continuation import continuation
from cardsmith.extractor.macromodel.frequency.dc_resistances import (
    span_and_rest,
    with_resistances,
    without_gain,
)
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.measurements.analysis.lumped import LumpedPart, recognise
from cardsmith.measurements.analysis.parts.elements import ElementView
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.types.sparameters import SParameters

# An error is at most this many times the part of it that shows as asymmetry.
_PEAK = 4.0
# A mode that reflects within this much of all is an open or a short.
_IDEAL = 1e-9
# A leak is looked for up to this multiple of the lowest frequency. There a parabola describes the
# conductance, and four points leave one to estimate the scatter.
_LEAK_SPAN, _PARABOLA_TERMS = 3, 3
# The parabola's value at DC is a leak if it makes this share of the lowest point's conductance.
_LEAK_SHARE = 0.5
# It must also stand this many standard errors above zero, and above the loss that an instrument
# cannot tell from none, as a share of the susceptance.
_STANDARD_ERRORS, _LEAST_LOSS_TANGENT = 4, 1e-3

_CAPACITOR_NOTICE = "The part is a capacitor, and was made open at DC."
_RESONATOR_NOTICE = (
    "The part is a resonator that is a capacitor below its resonance, as a crystal is, and was "
    "made open at DC. If it conducts there, state that with --dc-short or --dc-resistance."
)
_MENDED_DC_NOTICE = (
    "The DC sample is less accurate than the next one, as its asymmetry shows. The model keeps its "
    "opens and shorts, and takes the resistances from the next sample."
)


def known_dc(
    data: SParameters, use_sample: bool, options: FitOptions
) -> tuple[RealArray | None, tuple[str, ...]]:
    """Return the S that the model must have at DC, if any, and what was assumed for that.

    Without `use_sample`, a sample at DC is ignored.
    """
    known: RealArray | None = None
    notices: tuple[str, ...] = ()
    if use_sample and data.frequency[0] == 0:
        known = data.s[0].real
        if (mended := mended_dc(data)) is not None:
            known, notices = mended, (_MENDED_DC_NOTICE,)
    opens: Sequence[Sequence[int]] = options.open_groups
    if not (options.states_dc or options.active):
        if opens := insulated_ports(data, recognise(data)):
            notices += (_CAPACITOR_NOTICE,)
        elif opens := _ports_of_a_crystal(data):
            notices += (_RESONATOR_NOTICE,)
    if not (opens or options.states_dc):
        return known, notices
    if known is None:
        above = data.frequency > 0
        known = continuation(data.frequency[above], data.s[above], np.zeros(1))[0][0].real
    return stated_dc(known, data.z0, options, opens), notices


def stated_dc(
    estimate: RealArray,
    z0: RealArray,
    options: FitOptions,
    opens: Sequence[Sequence[int]] | None = None,
) -> RealArray:
    """Return the S nearest to `estimate` that has the stated opens, shorts and resistances.

    It is passive unless the options ask for an active model. `opens` replaces those of the options.
    Ports that are open together can sit at a common voltage without current, so that wave is
    reflected whole. A short carries a current without voltage, so that wave returns inverted.
    """
    ports, opens = len(z0), options.open_groups if opens is None else opens
    resistances = {pair: ohms for pair, ohms in options.resistances.items() if ohms}
    shorts = [*options.dc_short, *(options.resistances.keys() - resistances.keys())]
    for what, groups in (("open", opens), ("short", shorts), ("resistance", resistances)):
        if (number := max(map(max, groups), default=0)) > ports:
            raise InputError(f"a DC {what} names port {number}; the data has {ports} ports")
    unit = np.eye(ports + 1)[:, 1:]
    voltages = [unit[list(group)].sum(axis=0) / np.sqrt(z0) for group in opens]
    currents = [(unit[g[0]] - unit[k]) * np.sqrt(z0) for g in shorts for k in g[1:]]
    plus, minus = (_projector(patterns, ports) for patterns in (voltages, currents))
    if np.abs(plus @ minus).max() > _IDEAL:
        raise InputError("a port is both open and shorted at DC; list joined ports in one open")
    sizes, axes = np.linalg.eigh(plus + minus)
    free = axes[:, sizes < 0.5]
    rest = free.T @ estimate @ free
    rest = rest if options.active else without_gain(rest)
    if resistances:
        meters = [_meter(pair, z0, plus, free) for pair in resistances]
        largest_transfer = np.sqrt(ports * z0.max() / z0.min())
        rest = with_resistances(
            rest, np.array(meters), list(resistances.values()), largest_transfer, options.active
        )
    s: RealArray = plus - minus + free @ rest @ free.T
    return (s + s.T) / 2 if np.array_equal(estimate, estimate.T) else s


def _meter(pair: tuple[int, int], z0: RealArray, opens: RealArray, free: RealArray) -> RealArray:
    """Return the current of an ohmmeter between two pins, in the modes that are still free."""
    unit = np.eye(len(z0) + 1)[:, 1:]
    current = (unit[pair[0]] - unit[pair[1]]) * np.sqrt(z0)
    name, least = f"the DC resistance {pair[0]},{pair[1]}", _IDEAL * np.linalg.norm(current)
    if np.linalg.norm(opens @ current) > least:
        raise InputError(
            f"{name} contradicts a DC open, which lets no current pass between these pins; "
            "list joined ports in one open"
        )
    if np.linalg.norm(current @ free) <= least:
        raise InputError(f"{name} contradicts a DC short, which joins these pins")
    modes: RealArray = current @ free
    return modes


def _projector(patterns: list[RealArray], ports: int) -> RealArray:
    basis = span_and_rest(np.reshape(patterns, (-1, ports)).T)[0]
    projector: RealArray = basis @ basis.T
    return projector


def insulated_ports(data: SParameters, part: LumpedPart | None) -> list[tuple[int, ...]]:
    """Return the DC opens of a capacitor, unless its conductance levels off at a leak."""
    if part is None or part.kind != "capacitor" or data.frequency[0] == 0:
        return []
    lowest = int(np.searchsorted(data.frequency, _LEAK_SPAN * data.frequency[0]))
    count = max(_PARABOLA_TERMS + 1, lowest)
    omega = data.frequency[:count] / data.frequency[0]
    if part.connection == "shunt":
        branches = [1 / part.ohms[:count]]
    else:
        unit, s = np.eye(data.ports), data.s[:count]
        branches = list(np.diagonal((unit - s) @ np.linalg.pinv(unit + s), axis1=1, axis2=2).T)
    design = np.vander(omega, _PARABOLA_TERMS, increasing=True)
    solver = np.linalg.pinv(design)
    for admittance in branches:
        terms = solver @ admittance.real
        scatter = np.linalg.norm(design @ terms - admittance.real) / np.sqrt(
            count - _PARABOLA_TERMS
        )
        doubt = _STANDARD_ERRORS * scatter * np.linalg.norm(solver[0])
        doubt += _LEAST_LOSS_TANGENT * abs(admittance[0].imag)
        if terms[0] > max(_LEAK_SHARE * admittance[0].real, doubt):
            return []
    return _open_groups(data, part.connection)


def _ports_of_a_crystal(data: SParameters) -> list[tuple[int, ...]]:
    """Return its DC opens. Its sweep is too narrow to show the way to DC, or any leak."""
    view = view_of(data) if data.ports <= 2 and data.frequency[0] > 0 else None
    if not (isinstance(view, ElementView) and view.part == "resonator"):
        return []
    ohms = view.impedance(data.s[:1])[0]
    return _open_groups(data, view.impedance.connection) if -ohms.imag > abs(ohms.real) else []


def _open_groups(data: SParameters, connection: str) -> list[tuple[int, ...]]:
    """Ports that a part in shunt lies across stay joined to each other."""
    return [(1, 2)] if connection == "shunt" else [(k + 1,) for k in range(data.ports)]


def mended_dc(data: SParameters) -> RealArray | None:
    """Return a better S at DC, if the DC sample is faulty by as much as it differs from the next.

    Solvers write an impedance matrix with too few digits for its DC resistances. The sample's
    asymmetry and imaginary part show that. Its opens and shorts are kept.
    """
    at_dc, following = data.s[:2]
    fault = np.abs(at_dc - at_dc.T.conj()).max() / 2
    settled = np.abs(following.imag).max() < fault and np.abs(following - following.T).max() < fault
    if data.frequency[0] > 0 or not settled or np.abs(at_dc - following).max() > _PEAK * fault:
        return None
    values, axes = np.linalg.eigh((at_dc + at_dc.T).real / 2)
    ideal = np.abs(np.abs(values) - 1) < _IDEAL
    rest = axes[:, ~ideal] @ axes[:, ~ideal].T
    kept = axes[:, ideal] * np.sign(values[ideal]) @ axes[:, ideal].T
    mended: RealArray = kept + rest @ (following + following.T).real @ rest / 2
    return mended
