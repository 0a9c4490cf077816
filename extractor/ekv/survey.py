"""Sorting a wafer's curves into devices, and setting aside those that would bend the card.

The user's choices come first. Then come the faults that a device shows by itself, its polarity, and
last the comparison with its peers. Nothing here needs a model.
"""

import fnmatch
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt
from cardsmith.extractor.ekv import faults, screening
from cardsmith.extractor.ekv.dies import with_dies
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.peers import oddities
from cardsmith.measurements.formats.mosfets.sweeps import MosFile
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.record import DeviceRecord

EXCLUDED = "it was excluded on request"
# Devices of the other polarity are strays if they are at most this share. More are a second set.
_STRAY_SHARE = 0.25
_POLARITIES = {1: "an nMOS", -1: "a pMOS"}

# A device's name and its temperature.
_Key = tuple[str, float]


def key_of(curve: MosCurve) -> _Key:
    return curve.die, curve.kelvin


@dataclass(frozen=True)
class Survey:
    """`curves` are the screened curves of the devices that were kept. `devices` lists them all."""

    curves: list[MosCurve]
    devices: list[DeviceRecord]
    sign: int
    floor: float
    notices: list[str]


def matches(curve: MosCurve, patterns: Iterable[str]) -> bool:
    """Whether a pattern is the name of the curve's device, or a part of that or its file's name."""
    return is_named((curve.die, curve.label), patterns)


def is_named(names: Sequence[str], patterns: Iterable[str]) -> bool:
    return any(fnmatch.fnmatchcase(n.lower(), f"*{p.lower()}*") for p in patterns for n in names)


def survey(files: Sequence[MosFile], options: EkvOptions, others: Sequence[str] = ()) -> Survey:
    """`others` are the names of further files, which the user may include or exclude."""
    first = files[0].source.name
    roll = _Roll(with_dies([curve for file in files for curve in file.curves]), options)
    if not roll.currents():
        if roll.curves and all(curve.quantity in ("ij", "cj") for curve in roll.curves):
            raise InputError(
                f"{first}: this is a junction diode, which cardsmith does not model by itself; "
                "give it together with the I-V curves of its MOSFETs"
            )
        raise InputError(f"{first}: no file holds a drain current; C-V or noise alone will not do")
    roll.exclude([*others, *(one.label for file in files for one in file.spectra)])
    for own in grouped(roll.curves, lambda curve: (key_of(curve), curve.label)).values():
        roll.set_aside(own, faults.blank_fault(own), even_if_included=True)

    signed, notices = screening.with_signed_current(roll.currents())
    roll.replace_currents(signed)
    floor = screening.noise_floor(signed) if options.floor is None else options.floor
    for own in grouped(signed, key_of).values():
        roll.set_aside(own, faults.control_fault(own, floor))
    sign = _keep_one_polarity(roll)
    for own in grouped(roll.currents(), key_of).values():
        disturbed, cause = faults.disturbed_sweeps(own, sign, floor)
        if cause:
            roll.set_aside(own, cause)
        else:
            notices += roll.drop_sweeps(disturbed)

    limits = {curve.label: file.compliance for file in files for curve in file.curves}
    marked, set_aside = screening.screened(roll.currents(), floor, limits)
    roll.replace_currents(marked)
    for alike in grouped(marked, lambda curve: round(curve.kelvin)).values():
        devices = grouped(alike, lambda curve: curve.die)
        for name, odd in oddities(devices, sign, floor).items():
            (roll.set_aside if odd.certain else roll.doubt)(devices[name], odd.cause)
    for own in grouped(roll.currents(), key_of).values():
        if shunt := faults.shunt_sweep(own):
            roll.doubt(
                own, f"{shunt.name} shows a resistor across its channel, which the card lacks"
            )
    roll.require_currents()
    curves = [screening.screened_diode(c) if c.quantity == "ij" else c for c in roll.curves]
    return Survey(curves, roll.records(), sign, floor, [*notices, *set_aside])


class _Roll:
    """This holds the curves that are still in use, and what became of the others."""

    def __init__(self, curves: list[MosCurve], options: EkvOptions) -> None:
        self.curves, self._options = curves, options
        self._rejected: list[DeviceRecord] = []
        self._doubts: dict[_Key, str] = {}

    def currents(self) -> list[MosCurve]:
        return [curve for curve in self.curves if curve.quantity == "id"]

    def replace_currents(self, currents: list[MosCurve]) -> None:
        self.curves = [*currents, *(curve for curve in self.curves if curve.quantity != "id")]

    def exclude(self, others: Sequence[str]) -> None:
        options = self._options
        for flag, patterns in (("include", options.include), ("exclude", options.exclude)):
            for pattern in patterns:
                is_curve = any(matches(curve, [pattern]) for curve in self.curves)
                if not is_curve and not is_named(others, [pattern]):
                    raise InputError(
                        f"--{flag} {excerpt(pattern)} is part of no device's or file's name; "
                        f"one device is called {self.curves[0].die}"
                    )
        chosen = [c for c in self.curves if matches(c, options.exclude)]
        chosen = [curve for curve in chosen if not matches(curve, options.include)]
        for own in grouped(chosen, key_of).values():
            self.set_aside(own, EXCLUDED)

    def set_aside(self, own: list[MosCurve], cause: str, even_if_included: bool = False) -> None:
        """Take one device's curves out of use, if there is a cause and the user does not insist."""
        if cause and self._is_included(own) and not even_if_included:
            self.doubt(own, cause)
        elif cause:
            self._remove(own)
            self._rejected.append(replace(_record(own), cause=cause))

    def doubt(self, own: list[MosCurve], cause: str) -> None:
        self._doubts.setdefault(key_of(own[0]), cause)

    def drop_sweeps(self, sweeps: list[MosCurve]) -> list[str]:
        dropped = [] if self._is_included(sweeps) else sweeps
        self._remove(dropped)
        return [
            f"Set aside: the sweep at {curve.bias_text} in {curve.label}, whose current drops out."
            for curve in dropped
        ]

    def require_currents(self) -> None:
        if not self.currents():
            last = self._rejected[-1]
            remedy = "" if last.cause == EXCLUDED else f"; --include {last.name} tries it anyway"
            raise InputError(f"{last.files[0]}: {last.cause}, and no other device is left{remedy}")

    def records(self) -> list[DeviceRecord]:
        kept = [
            replace(_record(own), doubt=self._doubts.get(key, ""))
            for key, own in grouped(self.curves, key_of).items()
        ]
        return [*self._rejected, *kept]

    def _is_included(self, own: list[MosCurve]) -> bool:
        return any(matches(curve, self._options.include) for curve in own)

    def _remove(self, curves: list[MosCurve]) -> None:
        gone = set(curves)
        self.curves = [curve for curve in self.curves if curve not in gone]


def _record(own: list[MosCurve]) -> DeviceRecord:
    return DeviceRecord(*key_of(own[0]), tuple(dict.fromkeys(curve.label for curve in own)))


def _keep_one_polarity(roll: _Roll) -> int:
    """Return the polarity of the devices. A few of the other one are set aside."""
    roll.require_currents()
    groups = list(grouped(roll.curves, lambda c: (key_of(c), c.label, c.quantity)).values())
    votes = [
        screening.polarity(own)
        if own[0].quantity == "id"
        else screening.capacitance_polarity(own[0])
        for own in groups
    ]
    pairs = list(zip(groups, votes, strict=True))
    count = Counter(vote for own, vote in pairs if vote and own[0].quantity == "id")
    if not count:
        label = roll.currents()[0].label
        raise InputError(f"{label}: the drain current does not depend on the gate voltage")
    ((sign, _),) = count.most_common(1)
    strays = [own for own, vote in pairs if vote == -sign]
    if len(strays) > _STRAY_SHARE * np.count_nonzero(votes):
        usual = next(own for own, vote in pairs if vote == sign)
        raise InputError(
            f"{usual[0].label} is {_POLARITIES[sign]} and {strays[0][0].label} "
            f"{_POLARITIES[-sign]}; one model has one polarity, so run ekv for each"
        )
    for own in strays:
        cause = f"it is {_POLARITIES[-sign]}, and the others are not"
        roll.set_aside(own, cause, even_if_included=True)
    return sign
