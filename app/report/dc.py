"""A linear model's DC resistances and their source: in a line, in a table and for scripts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity
from cardsmith.common.wording import joined
from cardsmith.models.leaks import Leak, leaks
from cardsmith.models.nport import NPort
from cardsmith.models.rational.ohmmeter import ohmmeter_readings
from cardsmith.report.content import Table

# Two pins have a path of their own if they read under this share of the way through ref.
# Where some read under the second share, as through paths do, a line names only those.
_DIRECT_SHARE, _THROUGH_SHARE = 0.9, 0.05
# A line names this many readings, or pins of one reading. Of more, it gives the range or the count.
_MOST_NAMED = 4
_STATEMENTS = ("dc_open", "dc_short", "dc_resistance")


@dataclass(frozen=True, eq=False)
class DcResistances:
    """`ohms` holds an ohmmeter's readings between the pins, by the ports' numbers; 0 is ref.

    `seconds` is the length of the waveforms, if the model was fitted to such. The model's
    command has options such as --dc-open if DC `can_be_stated`.
    """

    model: NPort
    ohms: RealArray
    seconds: float = 0.0
    can_be_stated: bool = True

    @classmethod
    def of(cls, model: NPort, seconds: float = 0.0) -> "DcResistances | None":
        """An active model has none: its data is for small signals about a bias that it lacks."""
        if not model.passive:
            return None
        return cls(model, ohmmeter_readings(model(0.0).real, model.z0), seconds)

    @property
    def text(self) -> str:
        return "; ".join(filter(None, [self._between_pins, self._to_ref, self._origin]))

    @property
    def figures(self) -> dict[str, object]:
        """The same for scripts. JSON has no infinity, so an open is None."""
        ohms = [[None if math.isinf(x) else x for x in row] for row in self.ohms.tolist()]
        return {
            "to_ref": ohms[0][1:],
            "between": [row[1:] for row in ohms[1:]],
            "source": self._source,
            "extrapolated_from": self._lowest or None,
            "stated": self._is_stated,
            "leaks": [leak._asdict() for leak in leaks(self.model, self.ohms)],
        }

    @property
    def table(self) -> Table:
        pins = range(1, self.model.ports + 1)
        rows = [
            [_pin(a), *("" if a == b else _reading(self.ohms[a, b]) for b in (0, *pins))]
            for a in pins
        ]
        caption = "What an ohmmeter reads between two pins while the others float"
        caption = "; ".join(filter(None, [caption, self._origin])) + "."
        return Table("DC resistances", caption, ["", *map(_pin, (0, *pins))], rows, folded=True)

    @property
    def notices(self) -> list[str]:
        """One notice for the leaks that the data shows, and one for those that it does not."""
        found = leaks(self.model, self.ohms)
        kinds = ([leak for leak in found if leak.in_data == shown] for shown in (True, False))
        return [self._notice(alike) for alike in kinds if alike]

    @property
    def _lowest(self) -> float:
        """The lowest frequency of the data."""
        record = self.model.record
        return float(record.frequency[0]) if record and not self.seconds else self.model.band[0]

    @property
    def _source(self) -> str | None:
        record = self.model.record
        if self._lowest:
            return "extrapolated"
        return None if record is None else "waveforms" if self.seconds else "sample"

    @property
    def _is_stated(self) -> bool:
        record = self.model.record
        return record is not None and any(map(record.options.get, _STATEMENTS))

    @property
    def _origin(self) -> str:
        record, lowest = self.model.record, self._lowest
        if lowest:
            origin = f"extrapolated from {format_quantity(lowest, 'Hz')}"
        elif self.seconds:
            origin = f"extrapolated from waveforms of {format_quantity(self.seconds, 's', 2)}"
        else:
            origin = "from the data's DC sample" if record else ""
        if not (record and self._is_stated):
            return origin
        return f"as stated with {_stated_flags(record.options)}, and otherwise {origin}"

    @property
    def _paths(self) -> list[tuple[int, int]]:
        """The least resistive paths that link all joined pins (Kruskal's spanning forest)."""
        ohms, pins = self.ohms, range(1, self.model.ports + 1)
        by_ref = {(a, b): ohms[a, 0] + ohms[b, 0] for a, b in combinations(pins, 2)}
        through, direct = (
            [pair for pair, around in by_ref.items() if ohms[pair] < share * around]
            for share in (_THROUGH_SHARE, _DIRECT_SHARE)
        )
        tree, paths = {pin: pin for pin in pins}, []
        for a, b in sorted(through or direct, key=lambda pair: ohms[pair]):
            if tree[a] != tree[b]:
                tree = {pin: tree[a] if root == tree[b] else root for pin, root in tree.items()}
                paths.append((a, b))
        return paths

    @property
    def _between_pins(self) -> str:
        paths = [(1, 2)] if self.model.ports == 2 else self._paths
        if not paths:
            return "no direct path between pins" if self.model.ports > 1 else ""
        if len(paths) > _MOST_NAMED:
            ends = [(f"{_pin(a)} to {_pin(b)}", self.ohms[a, b]) for a, b in (paths[0], paths[-1])]
            return f"{len(paths)} paths between pins, {_range(ends)}"
        return ", ".join(
            f"{_pin(a)} to {_pin(b)} {_reading(self.ohms[a, b])}" for a, b in sorted(paths)
        )

    @property
    def _to_ref(self) -> str:
        ports, alike = self.model.ports, dict[str, list[int]]()
        for pin in range(1, ports + 1):
            alike.setdefault(_reading(self.ohms[pin, 0]), []).append(pin)
        if len(alike) == 1:
            return f"{'each pin' if ports > 1 else 'p1'} to ref {next(iter(alike))}"
        if len(alike) > _MOST_NAMED:
            order = self.ohms[1:, 0].argsort() + 1
            return f"to ref {_range([(_pin(k), self.ohms[k, 0]) for k in order[[0, -1]]])}"
        return ", ".join(f"{_pins(pins)} to ref {reading}" for reading, pins in alike.items())

    def _notice(self, found: Sequence[Leak]) -> str:
        lowest = self._lowest
        pins = sorted(pin for leak in found for pin in leak.ports)
        least, most = (_reading(pick(leak.ohms for leak in found)) for pick in (min, max))
        through = least if least == most else f"{least} to {most}"
        what = (
            f"At DC, {_pins(pins)} leak{'s' if len(pins) == 1 else ''} to ref through {through}, "
            "which loads a bias network."
        )
        if found[0].in_data:
            where = f"at {format_quantity(lowest, 'Hz')}" if lowest else "at DC"
            origin = f"The data itself has that leak {where}."
        else:
            origin = "The data does not show that leak; it is only extrapolated."
        if not self.can_be_stated:
            return f"{what} {origin}"
        flags = " ".join(f"--dc-open {_numbers(leak.ports)}" for leak in found)
        if self.seconds:
            return f"{what} {origin} If the part has none, fit its S-parameters with {flags}."
        return f"{what} {origin} If the part has none, remove it with {flags}."


def _stated_flags(options: Mapping[str, object]) -> str:
    flags = [f"--{name.replace('_', '-')}" for name in _STATEMENTS if options.get(name)]
    return joined(flags)


def _numbers(ports: Sequence[int]) -> str:
    return ",".join(map(str, ports))


def _pin(number: int) -> str:
    return f"p{number}" if number else "ref"


def _pins(numbers: Sequence[int]) -> str:
    if len(numbers) > _MOST_NAMED:
        return f"{len(numbers)} pins"
    return joined([_pin(number) for number in numbers])


def _reading(ohms: float) -> str:
    return "open" if math.isinf(ohms) else format_quantity(ohms, "ohm", 3) if ohms else "short"


def _range(ends: Sequence[tuple[str, float]]) -> str:
    low, high = (_reading(ohms) for _, ohms in ends)
    return f"each {low}" if low == high else f"from {low} ({ends[0][0]}) to {high} ({ends[1][0]})"
