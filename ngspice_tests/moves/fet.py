"""How a small-signal FET has moved, at each bias and at each measured size."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.common.units import format_frequency, format_quantity
from cardsmith.models.fet.circuit import admittance_of, relative_error
from cardsmith.models.fet.merit import has_gain
from cardsmith.models.fet.model import FetModel
from cardsmith.models.fet.without_data import bias_text
from cardsmith.ngspice_tests import ekv_verdict
from cardsmith.ngspice_tests.fet_verdict import LIMITS
from cardsmith.ngspice_tests.moves.move import (
    Move,
    Outline,
    Outlines,
    for_transistors,
    furthest_of_each,
)

# A FET's response is smooth, so this many frequencies show how it moved.
_POINTS = 100
# The verdict on a FET has no limits for these, so they are those of a MOSFET.
_OF_A_MOSFET = ekv_verdict.LIMITS | ekv_verdict.RF_LIMITS


def outline_of(model: FetModel) -> Outline:
    measured = model.record.measurements if model.record and model.size else ()
    return Outline(sizes=tuple(sorted({(one.wf, one.nf) for one in measured if one.wf and one.nf})))


def band_frequencies(model: FetModel) -> RealArray:
    """Return frequencies over the band, but for DC, where a FET has no noise figure."""
    frequency = np.linspace(*model.band, _POINTS)
    return frequency[frequency > 0]


def fet_moves(old: FetModel, new: FetModel, outlines: Outlines) -> list[Move]:
    """A deck chooses a bias by its number, so the same numbers are compared."""
    pairs, found = [(old, new)], []
    if old.is_series and new.is_series:
        pairs = []
        for number, point in enumerate(old.points, 1):
            now = new.points[number - 1] if number <= len(new.points) else None
            if now and bias_text(now) == bias_text(point):
                pairs.append((old.at(number), new.at(number)))
            else:
                was = f"bias={number} was {bias_text(point)}"
                wording = f"{was}, and is now {bias_text(now) if now else 'missing'}"
                found.append(Move.outright("bias", wording))
    sizes = outlines.old.sizes or outlines.new.sizes
    if old.size and new.size and sizes:
        pairs = [
            (before.at(wf=wf, nf=nf), after.at(wf=wf, nf=nf))
            for before, after in pairs
            for wf, nf in sizes
        ]
    return furthest_of_each([*found, *(move for pair in pairs for move in _of_instance(*pair))])


def _of_instance(old: FetModel, new: FetModel) -> Iterator[Move]:
    new, frequency = replace(new, z0=old.z0), band_frequencies(old)
    before, after = old(frequency), new(frequency)
    where = [f"bias={old.bias}"] if old.is_series else []
    if old.wf and old.nf:
        where.append(f"{old.nf:g} fingers of {format_quantity(old.wf, 'm', 3)}")

    def place(hertz: float | None = None) -> str:
        return ", ".join([*([format_frequency(hertz)] if hertz else []), *where])

    change = relative_error(after, before)
    yield Move(for_transistors(LIMITS["s"]), change, change, place())
    # At the pins, since the data may not determine how the elements share a figure.
    ys = [admittance_of(s[0], old.z0) for s in (before, after)]
    omega, amplifies = 2 * np.pi * frequency[0], has_gain(before)
    figures = [("cgg", "F", frequency[0], [y.m11.imag / omega for y in ys])]
    if amplifies:
        figures += [
            ("gm", "S", frequency[0], [y.m21.real for y in ys]),
            ("gds", "S", frequency[0], [y.m22.real for y in ys]),
            ("ft", "Hz", None, [old.ft, new.ft]),
            ("fmax", "Hz", None, [old.fmax, new.fmax]),
        ]
    for key, unit, hertz, (was, now) in figures:
        # fmax rests on small losses, which a new measurement alone moves.
        limit = _OF_A_MOSFET[key] if key == "fmax" else for_transistors(_OF_A_MOSFET[key])
        yield Move.between(limit, float(was), float(now), unit, place(hertz))
    if not amplifies:
        return
    noises = old.noise(frequency), new.noise(frequency)
    shown = {
        "nf50": ("dB", [one.figure_db() for one in noises]),
        "fmin": ("dB", [one.fmin_db for one in noises]),
        "rn": ("ohm", [one.rn for one in noises]),
    }
    for key, departures in noises[1].departures(noises[0]).items():
        at = int(np.abs(departures).argmax())
        sizes = rms(departures), float(abs(departures[at]))
        move = Move(ekv_verdict.RF_LIMITS[key], *sizes, place(frequency[at]), in_drift=False)
        if key in shown:
            unit, (was, now) = shown[key]
            move = replace(move, before=float(was[at]), after=float(now[at]), unit=unit)
        yield move
