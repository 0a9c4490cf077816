"""Finding the devices that differ from their peers by more than size and chance explain.

Two figures stand for a device: its current per square and its threshold, both from the steepest
tangent to its lowest transfer curve. They change little and smoothly with size. So a device is
suspect if it is far from the consensus of all sizes, and is cleared if a sound neighbour in size is
like it. Dies of one size are also held to the scatter among them. The rules are cardsmith's own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cardsmith.common.units import format_quantity
from cardsmith.extractor.ekv.direct import SATURATED_VDS, transfers
from cardsmith.extractor.ekv.faults import leak_level
from cardsmith.extractor.ekv.starting_card import WIDE_ENOUGH, usual_oxide
from cardsmith.measurements.types.mos_curve import ON_CURRENT, MosCurve, supply_of

# With fewer devices than this, no majority says which one is wrong.
_FEWEST_PEERS = 3
# Sizes within this ratio are neighbours. Beyond these many metres, more width and more length
# change a transistor's behaviour per square no further.
_NEIGHBOUR_RATIO = 2.05
_LARGE_ENOUGH = (WIDE_ENOUGH, 2e-6)
# The sound devices of the public processes keep their gain within the first ratio of the consensus,
# and their threshold within the second number of volts, or that share of a high supply.
_GAIN_RATIO = 1.8
_THRESHOLD_VOLTS, _THRESHOLD_SHARE = 0.3, 0.08
# A neighbour clears a suspect if it is within this share of those limits.
_NEIGHBOUR_SHARE = 0.65
# Series resistance may rightly take the gain of a short device down by this ratio.
_RESISTIVE_RATIO = 4
# With the usual oxide of their supply, short pMOS and long nMOS channels show mobilities within
# these, in m^2/(V s).
_PLAUSIBLE_MOBILITIES = (0.002, 0.12)
# Probes and wiring have a few ohms, which distort the curves of a channel with fewer than these.
_PROBE_OHMS = 30
_WRONG_SIZE = "as from a wrong size or multiplier"
# A die is odd among those of its size if it is this many robust deviations from their median, and
# this share of the limits above as well, which matters where the dies agree all too well.
_ODD_DEVIATIONS, _ODD_SHARE = 5, 0.4
# The standard deviation of a normal scatter, over its median absolute deviation.
_SIGMA_PER_MEDIAN = 1.4826
# A device leaks if its off current is this many times its peers', and this share of the current at
# which it counts as on. At the last ratio it leaks whatever its on current.
_LEAK_RATIO, _HARMFUL_SHARE, _GROSS_LEAK_RATIO = 10, 0.1, 1000
# Off currents in amperes below this are all alike.
_NEGLIGIBLE_LEAK = 1e-12


@dataclass(frozen=True)
class Oddity:
    """What is wrong with a device. It is not `certain` if no device of a like size shows it."""

    cause: str
    certain: bool = True


@dataclass(frozen=True)
class _Traits:
    """`method` says whether the figures are from a gate sweep, and whether from saturation.

    `implausible` says why they may not be the transistor's own.
    """

    width: float
    length: float
    size: tuple[float, ...]
    method: tuple[bool, bool]
    log_gain: float
    threshold: float
    implausible: str


def oddities(
    devices: Mapping[str, Sequence[MosCurve]], sign: int, floor: float
) -> dict[str, Oddity]:
    """Return what is odd about any of these screened devices, which share a temperature."""
    if len(devices) < _FEWEST_PEERS:
        return {}
    found = _leaky(devices, sign, floor)
    traits = {name: _traits(curves, sign) for name, curves in devices.items() if name not in found}
    supply = supply_of([curve for curves in devices.values() for curve in curves])
    volts = max(_THRESHOLD_VOLTS, _THRESHOLD_SHARE * supply)
    # Only figures that were read alike compare. Gate sweeps in the linear region give the best.
    for method in {one.method for one in traits.values() if one}:
        alike = {name: one for name, one in traits.items() if one and one.method == method}
        room = 1 if method == (True, False) else 2
        gains = _departures(alike, lambda t: t.log_gain, room * np.log(_GAIN_RATIO))
        for name, (departure, certain) in gains.items():
            why = alike[name].implausible
            if certain or why or not -room * np.log(_RESISTIVE_RATIO) < departure < 0:
                cause = f"its current per square is {np.exp(departure):.2g} times that of its peers"
                found[name] = Oddity(f"{cause}, {why or _WRONG_SIZE}", certain or bool(why))
        rest = {name: one for name, one in alike.items() if name not in found}
        for name, (departure, certain) in _departures(rest, lambda t: t.threshold, volts).items():
            side = "above" if departure > 0 else "below"
            cause = f"its threshold is {format_quantity(abs(departure), 'V', 2)} {side} its peers'"
            found[name] = Oddity(cause, certain)
    return found


def _leaky(devices: Mapping[str, Sequence[MosCurve]], sign: int, floor: float) -> dict[str, Oddity]:
    levels = {name: leak_level(curves, sign) for name, curves in devices.items()}
    found = {}
    for name, (own, *_) in devices.items():
        # Leakage grows with the width or the area, but that of the pads never shrinks.
        others = [
            max(levels[other], floor, _NEGLIGIBLE_LEAK)
            * max(1, own.area / peer.area, own.area / peer.area * peer.device[1] / own.device[1])
            for other, (peer, *_) in devices.items()
            if other != name
        ]
        ratio = levels[name] / np.median(others)
        is_harmful = levels[name] > _HARMFUL_SHARE * ON_CURRENT * own.squares
        if ratio > (_LEAK_RATIO if is_harmful else _GROSS_LEAK_RATIO):
            amps = format_quantity(levels[name], "A", 2)
            found[name] = Oddity(f"it leaks {amps} when off, far more than its peers")
    return found


def _traits(curves: Sequence[MosCurve], sign: int) -> _Traits | None:
    # Drain sweeps have too few gate voltages for a tangent, unless there is nothing else.
    found = transfers([curve for curve in curves if curve.swept == "vg"] or list(curves), sign)
    if not found:
        return None
    lowest = min(found, key=lambda one: (round(abs(one.vsb), 2), one.vds))
    is_saturated, squares = lowest.vds > SATURATED_VDS, curves[0].squares
    linear = np.sqrt(2 * lowest.current) if is_saturated else lowest.current / lowest.vds
    slopes = np.diff(linear) / np.diff(lowest.vgs)
    place = int(slopes.argmax())
    if not slopes[place] > 0:
        return None
    gain = slopes[place] ** (2 if is_saturated else 1) / squares
    threshold = lowest.vgs[place] - linear[place] / slopes[place]
    width, length = np.minimum(curves[0].device[:2], _LARGE_ENOUGH)
    size = (*curves[0].device[:3], curves[0].instance["mult"])
    method = (any(curve.swept == "vg" for curve in curves), bool(is_saturated))
    doubt = _implausibility(gain, squares, supply_of(curves))
    return _Traits(width, length, size, method, np.log(gain), threshold, doubt)


def _implausibility(gain: float, squares: float, supply: float) -> str:
    """Say why a current per square does not look like that of a silicon channel, if it does not."""
    mobility = gain / usual_oxide(supply)
    if mobility > _PLAUSIBLE_MOBILITIES[1]:
        return _WRONG_SIZE
    if _PLAUSIBLE_MOBILITIES[0] * usual_oxide(supply) * squares * supply > 1 / _PROBE_OHMS:
        return "as when the probes' resistance limits so large a device"
    return _WRONG_SIZE if mobility < _PLAUSIBLE_MOBILITIES[0] else ""


def _near(one: float, other: float) -> bool:
    return max(one, other) < _NEIGHBOUR_RATIO * min(one, other)


def _departures(
    traits: Mapping[str, _Traits], figure: Callable[[_Traits], float], limit: float
) -> dict[str, tuple[float, bool]]:
    """Return how far each odd device is off in one figure, and whether peers make that certain."""
    if len(traits) < _FEWEST_PEERS:
        return {}
    values = {name: figure(one) for name, one in traits.items()}
    sizes = {one.size for one in traits.values()}
    consensus = _consensus(traits, values, limit)
    sound = {name for name, value in values.items() if abs(value - consensus) < limit}

    def is_cleared(name: str) -> bool:
        return any(
            _near(traits[name].width, traits[other].width)
            and _near(traits[name].length, traits[other].length)
            and abs(values[name] - values[other]) < _NEIGHBOUR_SHARE * limit
            for other in sound
        )

    while cleared := set(filter(is_cleared, values.keys() - sound)):
        sound |= cleared
    found = {}
    for name in (name for name in values if name not in sound):
        witnesses = _witnesses(traits[name], [traits[other] for other in sound])
        usual = np.median([figure(one) for one in witnesses]) if witnesses else consensus
        # A device that its witnesses bear out is only at the end of a trend.
        if abs(values[name] - usual) > _NEIGHBOUR_SHARE * limit:
            found[name] = (float(values[name] - usual), bool(witnesses))
    repeats = [{n: values[n] for n in sound if traits[n].size == size} for size in sizes]
    return found | _odd_dies([dies for dies in repeats if len(dies) >= _FEWEST_PEERS], limit)


def _consensus(traits: Mapping[str, _Traits], values: Mapping[str, float], limit: float) -> float:
    """Return the median of a figure over the sizes, each with a vote.

    Dies that agree add to their size's vote, but only by their square root, since they may share
    one wrong module. Implausible devices decide only if there are no others.
    """
    voters = [name for name, one in traits.items() if not one.implausible] or list(traits)
    medians, votes = [], []
    for size in sorted({traits[name].size for name in voters}):
        own = np.array([values[name] for name in voters if traits[name].size == size])
        medians.append(np.median(own))
        agreeing = np.count_nonzero(np.abs(own - medians[-1]) < _NEIGHBOUR_SHARE * limit)
        votes.append(max(int(agreeing), 1) ** 0.5)
    # The two weighted medians differ only in a tie.
    ends = (
        side * np.quantile(side * np.array(medians), 0.5, weights=votes, method="inverted_cdf")
        for side in (1, -1)
    )
    return float(np.mean(list(ends)))


def _witnesses(suspect: _Traits, sound: list[_Traits]) -> list[_Traits]:
    """Return the sound devices that show what a device of this size should be like.

    Length acts too strongly to be guessed. It takes a like length, or a like width that was
    measured both shorter and longer.
    """
    as_long = [one for one in sound if _near(one.length, suspect.length)]
    as_wide = [one for one in sound if _near(one.width, suspect.width)]
    is_between = len({one.length > suspect.length for one in as_wide}) > 1
    return (
        [one for one in sound if one.size == suspect.size]
        or as_long
        or (as_wide if is_between else [])
    )


def _odd_dies(repeats: list[dict[str, float]], limit: float) -> dict[str, tuple[float, bool]]:
    found: dict[str, tuple[float, bool]] = {}
    for dies in repeats:
        middle = np.median(list(dies.values()))
        departures = {name: float(value - middle) for name, value in dies.items()}
        sigma = _SIGMA_PER_MEDIAN * np.median(np.abs(list(departures.values())))
        most = max(_ODD_DEVIATIONS * sigma, _ODD_SHARE * limit)
        found |= {name: (far, True) for name, far in departures.items() if abs(far) > most}
    return found
