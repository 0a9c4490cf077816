"""How a linear model has moved, in the figures of its part or else as a circuit would see it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms, spread
from cardsmith.common.units import format_frequency, format_quantity
from cardsmith.measurements.analysis.parts.comparison import PartComparison, TraceError
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.analysis.readings import finite, readings
from cardsmith.measurements.analysis.uncertainty import Uncertainty
from cardsmith.measurements.analysis.use import (
    GOOD_IN_USE,
    GOOD_ON_AVERAGE,
    NOISE_PEAK,
    QUANTITIES,
    Sensitivity,
)
from cardsmith.measurements.types.sparameters import SParameters, entry_name
from cardsmith.models.nport import NPort, stored_data
from cardsmith.models.rational.ohmmeter import ohmmeter_readings
from cardsmith.ngspice_tests.limits import Limit
from cardsmith.ngspice_tests.lumped_verdict import LIMITS
from cardsmith.ngspice_tests.moves.move import Move, Outline, Outlines, furthest_of_each, unlimited

# The band is sampled at this many even steps at least, and at most. Each pole and each turn of a
# delay's phase asks for a few.
_FEWEST_STEPS, _MOST_STEPS, _STEPS_FOR_A_POLE, _STEPS_FOR_A_TURN = 200, 3000, 2, 8
# Below the tenth even step, the steps are logarithmic. A band from DC is followed so far down.
_FIRST_EVEN_STEP, _STEPS_IN_A_DECADE, _LOWEST_SHARE = 10, 25, 1e-3
# An outline gives the data's uncertainty in so many parts of the sweep.
_OUTLINE_PARTS = 16
# A fit averages the noise, and comes near one sample's RMS only at the band's edges. So a change
# is excused up to this many times that RMS, and not up to a sample's peak as in the assessments.
_EXCUSED_RMS = 2.0
# The uncertainty is carried into a data sheet's numbers by so many trials. A figure that is
# uncertain by this share of itself was never known.
_TRIALS, _UNKNOWN = 6, 0.5
# These numbers of a data sheet lie outside the ranges in which the traces are compared.
_KEY_LIMITS = {
    "R": LIMITS["ESR"]._replace(name="R", pooled=LIMITS["ESR"].worst),
    "self-resonance": LIMITS["L"]._replace(name="self-resonance", pooled=LIMITS["L"].worst),
}
# At DC, a path of fewer references than the first carries a bias, and one of more than the second
# blocks it. What lies between is often only extrapolated, and changes with any new measurement.
_CONDUCTS, _BLOCKS = 10.0, 1e3


def outline_of(model: NPort) -> Outline:
    if (data := stored_data(model)) is None:
        return Outline()
    doubt = np.broadcast_to(Uncertainty.of(data, model.passive).excusable, data.s.shape)
    parts = np.array_split(np.arange(len(doubt)), min(_OUTLINE_PARTS, len(doubt)))

    def levels(errors: RealArray) -> tuple[tuple[float, ...], ...]:
        rows = (np.sqrt((errors[part] ** 2).mean(axis=0)).ravel() for part in parts)
        return tuple(tuple(float(f"{x:.2g}") for x in row) for row in rows)

    middles = tuple(float(data.frequency[part].mean()) for part in parts)
    return Outline(middles, levels(doubt), levels(np.abs(model(data.frequency) - data.s)))


def band_frequencies(model: NPort) -> RealArray:
    """Return frequencies that resolve the model over its band, whether or not it holds data."""
    (low, high), dynamics = model.band, model.dynamics
    low = low or _LOWEST_SHARE * high
    needed = _STEPS_FOR_A_POLE * dynamics.order + _STEPS_FOR_A_TURN * dynamics.delay * (high - low)
    even = np.linspace(low, high, int(np.clip(needed, _FEWEST_STEPS, _MOST_STEPS)))
    corner = even[_FIRST_EVEN_STEP]
    count = max(_FIRST_EVEN_STEP, int(_STEPS_IN_A_DECADE * np.log10(corner / low)))
    sharp = dynamics.poles[-dynamics.poles.real < 2 * np.pi * (even[1] - even[0])]
    sharp = sharp[spread(len(sharp), _FEWEST_STEPS)] if len(sharp) else sharp
    # A resonance that is narrower than a step is sampled at its centre and its half-power points.
    peaks = (sharp.imag + np.outer([-1, 0, 1], sharp.real)).ravel() / (2 * np.pi)
    inside = peaks[(peaks > corner) & (peaks < high)]
    steps = [np.geomspace(low, corner, count, endpoint=False), even[_FIRST_EVEN_STEP:], inside]
    return np.unique(np.concatenate(steps))


@dataclass(frozen=True)
class AgainstEarlier:
    """A model held against an earlier one's response, as if that were its data."""

    old: NPort
    new: NPort
    outlines: Outlines = field(default_factory=Outlines)

    @cached_property
    def frequency(self) -> RealArray:
        return band_frequencies(self.old)

    @cached_property
    def s(self) -> ComplexArray:
        """The new model's response, at the earlier one's references."""
        own = SParameters(self.frequency, self.new(self.frequency), self.new.z0)
        return own.renormalised(self.old.z0).s

    @cached_property
    def noise(self) -> RealArray:
        """The change of each entry of S that the two measurements' uncertainty explains.

        What neither model could follow is as uncertain. A misfit of one alone excuses nothing.
        """
        noises = [self._at(one.frequency, one.noise) for one in self.outlines]
        misfits = [self._at(one.frequency, one.misfit) for one in self.outlines]
        noise: RealArray = _EXCUSED_RMS * np.maximum(np.hypot(*noises), np.minimum(*misfits))
        return noise

    def _at(self, frequency: Sequence[float], rows: Sequence[Sequence[float]]) -> RealArray:
        ports = self.old.ports
        if not rows or len(rows[0]) != ports**2:
            return np.zeros((len(self.frequency), ports, ports))
        entries = [np.interp(self.frequency, frequency, one) for one in np.transpose(rows)]
        return np.transpose(entries).reshape(-1, ports, ports)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        earlier = SParameters(self.frequency, self.old(self.frequency), self.old.z0)
        return Sensitivity(earlier, self.old.passive, Uncertainty.of_noise(self.noise / NOISE_PEAK))

    @cached_property
    def part(self) -> PartComparison | None:
        view = view_of(self.sensitivity.data) if self.old.passive else None
        part = view and PartComparison(view, self.sensitivity, self.s)
        return part if part and part.useful_traces else None


def nport_moves(old: NPort, new: NPort, outlines: Outlines) -> list[Move]:
    pair = AgainstEarlier(old, new, outlines)
    found = [*(_of_part(pair, pair.part) if pair.part else _in_use(pair))]
    if old.noisy != new.noisy:
        wording = f"its thermal noise was switched {'on' if new.noisy else 'off'}"
        found.append(Move.outright("noise", wording))
    if old.passive and not new.passive:
        found.append(Move.outright("passivity", "it is no longer passive"))
    if old.passive and new.passive:
        found += _at_dc(old, new)
    return furthest_of_each(found)


def _of_part(pair: AgainstEarlier, part: PartComparison) -> Iterator[Move]:
    yield from map(_of_trace, part.useful_traces)
    yield from _of_key_figures(pair, part)
    change = np.abs(pair.s - pair.sensitivity.data.s)
    at, row, column = np.unravel_index(change.argmax(), change.shape)
    place = f"{format_frequency(pair.frequency[int(at)])} ({entry_name(int(row), int(column))})"
    whole, beyond = (x.max(axis=(1, 2)).clip(0) for x in (change, change - pair.noise))
    yield Move(LIMITS["S"], *_sizes(whole), place, beyond_noise=_sizes(beyond))


def _sizes(changes: RealArray) -> tuple[float, float]:
    return rms(changes), float(changes.max())


def _of_trace(trace: TraceError) -> Move:
    """Noise excuses a change, but never hides it from the list."""
    own, useful = trace.data, trace.useful
    changes = trace.errors[useful]
    beyond = _beyond(changes, trace.doubt[useful], own.absolute)
    at = np.flatnonzero(useful)[(beyond if beyond.any() else changes).argmax()]
    place = f"{format_frequency(trace.frequency[at])} ({own.where})"
    before, after = (finite(float(one.shown[at])) for one in (own, trace.model))
    return Move(LIMITS[own.name], *_sizes(changes), place, before, after, own.unit, _sizes(beyond))


def _beyond(changes: RealArray, doubt: RealArray, is_absolute: bool = False) -> RealArray:
    is_known = np.isfinite(doubt) if is_absolute else doubt < _UNKNOWN
    return np.where(is_known, changes - doubt, 0).clip(0)


def _of_key_figures(pair: AgainstEarlier, part: PartComparison) -> Iterator[Move]:
    traced = {trace.data.name for trace in part.useful_traces}
    earlier = pair.sensitivity.data.s

    def figures(s: ComplexArray) -> dict[tuple[str, str], float]:
        found = part.view.key_figures(pair.frequency, s)
        return {(one.name, one.where): one.value for one in found}

    after = figures(pair.s)
    turns = np.random.default_rng(0).random((_TRIALS, *earlier.shape[1:]))
    trials = [figures(earlier + np.exp(2j * np.pi * turn) * pair.noise) for turn in turns]
    for name, where, value, unit, hertz in part.view.key_figures(pair.frequency, earlier):
        if name not in traced and value and (name, where) in after:
            limit = _KEY_LIMITS.get(name, unlimited(name))
            place = f"{format_frequency(hertz)} ({where})" if hertz else where
            move = Move.between(limit, value, after[name, where], unit, place)
            doubt = max(abs(one.get((name, where), 0) / value - 1) for one in trials)
            beyond = float(_beyond(np.array(move.worst), np.array(doubt)))
            yield replace(move, beyond_noise=(beyond, beyond))


def _in_use(pair: AgainstEarlier) -> Iterator[Move]:
    """The errors in use are judged. The readings say the same in the designer's units."""
    whole, beyond = (pair.sensitivity.over_frequency(pair.s, flag) for flag in (False, True))
    for quantity, changes, excess in zip(QUANTITIES, whole, beyond, strict=True):
        place = format_frequency(pair.frequency[(excess if excess.any() else changes).argmax()])
        limit = Limit(quantity, GOOD_ON_AVERAGE, GOOD_IN_USE)
        yield Move(limit, *_sizes(changes), place, beyond_noise=_sizes(excess))
    for one in readings(pair.sensitivity, pair.s):
        if one.name not in QUANTITIES:
            limit = unlimited(one.name, one.unit if one.absolute else "%")
            place = f"{format_frequency(one.frequency)} ({one.where})"
            yield Move(limit, one.rms, one.worst, place, one.data, one.model, one.unit)


def _at_dc(old: NPort, new: NPort) -> Iterator[Move]:
    before, after = (ohmmeter_readings(one(0.0).real, one.z0) for one in (old, new))
    least, most = np.minimum(before, after), np.maximum(before, after)
    reference = old.z0.max()
    for a, b in np.argwhere((least < _CONDUCTS * reference) & (most > _BLOCKS * reference))[:1]:
        pins = " and ".join(f"p{pin}" if pin else "ref" for pin in (a, b))
        was, now = (
            "an open" if np.isinf(ohms) else format_quantity(ohms, "ohm", 3)
            for ohms in (before[a, b], after[a, b])
        )
        yield Move.outright(
            "DC path", f"at DC, the path between {pins} was {was}, and is now {now}"
        )
