"""A physical circuit without its numbers: each value is a formula of named quantities."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt, listed
from cardsmith.models.network.circuit import Coupling, Element, Line, Section, Value
from cardsmith.models.network.formulas import Formulas
from cardsmith.models.network.graph import floating_nodes, looped_inductors
from cardsmith.models.network.nodal import Network
from cardsmith.models.nport import port_pins

LETTERS = {"resistor": "R", "inductor": "L", "capacitor": "C", "coupling": "K", "line": "T"}
_NAME = re.compile(r"\w{1,80}", re.ASCII)
_QUANTITY = re.compile(r"[a-z]\w{0,79}", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """A named value, which one element has or several share.

    `unit` is ohm, H, F or s, and empty for a coupling factor or a plain ratio. A `metal` resistance
    rises with the temperature as a conductor's does.
    """

    name: str
    unit: str
    meaning: str = ""
    metal: bool = False


@dataclass(frozen=True, eq=False)
class Topology:
    """The pins are p1 ... pP and ref. A coupling's value is always just a quantity's name."""

    name: str
    ports: int
    sections: tuple[Section, ...]
    quantities: tuple[Quantity, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        # The evaluator holds compiled code, which cannot be pickled. It is made again when needed.
        return type(self), tuple(getattr(self, one.name) for one in fields(self))

    @property
    def pins(self) -> tuple[str, ...]:
        return port_pins(self.ports)

    @cached_property
    def names(self) -> list[str]:
        return [quantity.name for quantity in self.quantities]

    @cached_property
    def elements(self) -> list[Element]:
        return [element for section in self.sections for element in section.elements]

    @cached_property
    def couplings(self) -> list[Coupling]:
        return [one for one in self.elements if isinstance(one, Coupling)]

    @cached_property
    def network(self) -> Network:
        """The evaluator, which takes the values in the order of `names`."""
        return Network(self.elements, self.pins, self.names)

    @cached_property
    def coupling_patterns(self) -> dict[str, RealArray]:
        """For each coupling factor, a matrix over the coupled inductors with 1 in its places."""
        coils = list(dict.fromkeys(name for one in self.couplings for name in one.inductors))
        patterns = {str(one.value): np.zeros((len(coils),) * 2) for one in self.couplings}
        for one in self.couplings:
            a, b = map(coils.index, one.inductors)
            patterns[str(one.value)][[a, b], [b, a]] += 1
        return patterns

    def tightness(self, values: Mapping[str, float]) -> float:
        """Return |k| of two windings, and its like for more.

        The inductance matrix is positive definite if and only if this is below 1.
        """
        terms = [values[name] * pattern for name, pattern in self.coupling_patterns.items()]
        return -float(np.linalg.eigvalsh(np.sum(terms, axis=0))[0]) if terms else 0.0

    def numbers(self, values: Mapping[str, float]) -> dict[Value, float]:
        """Return the number for each formula that an element has as its value."""
        formulas = list(dict.fromkeys(v for one in self.elements for v in values_of(one)))
        with np.errstate(all="ignore"):
            found = Formulas(formulas, self.names)(np.array([values[n] for n in self.names]))
        return dict(zip(formulas, found.tolist(), strict=True))

    def require_sound(self, values: Mapping[str, float]) -> None:
        """Refuse a circuit that is not passive, or for which SPICE finds no operating point."""
        self._require_names()
        if set(values) != set(self.names):
            odd = sorted(set(values) ^ set(self.names))
            raise InputError(f"the circuit and its values differ in {listed('name', odd)}")
        coils = {one.name for one in self.elements if one.kind == "inductor"}
        for one in self.couplings:
            if one.value not in values or len(coils & set(one.inductors)) != 2:
                raise InputError(f"K{one.name} must couple two inductors by a named value")
        numbers = self.numbers(values)
        for element in self.elements:
            least = -1 if isinstance(element, Coupling) else 0
            for number in (numbers[value] for value in values_of(element)):
                if not least < number < (1 if least else np.inf):
                    allowed = "between -1 and 1" if least else "positive"
                    raise InputError(f"{label(element)} must be {allowed}, not {number:g}")
        if self.tightness(values) >= 1:
            raise InputError("the couplings together make a circuit that generates energy")
        if floating := floating_nodes(self.elements, self.pins):
            raise InputError(f"no DC path leads from a pin to {listed('node', floating)}")
        for coil in looped_inductors(self.elements):
            raise InputError(f"{label(coil)} closes a loop of inductors without any resistance")

    def _require_names(self) -> None:
        for element in self.elements:
            if element.kind not in LETTERS:
                raise InputError(f"a physical circuit has no {element.kind}")
            for name in (element.name, *element.nodes):
                if not _NAME.fullmatch(name) or (name == "0" and name in element.nodes):
                    raise InputError(f"{excerpt(name)} cannot name an element or a node")
        for name in self.names:
            if not _QUANTITY.fullmatch(name):
                raise InputError(f"{excerpt(name)} cannot name a value")
        for names in ([label(one) for one in self.elements], self.names):
            for name, count in Counter(name.lower() for name in names).most_common(1):
                if count > 1:
                    raise InputError(f"the name {name} is used twice")


def label(element: Element) -> str:
    """Return an element's name in SPICE, such as Rdc."""
    return LETTERS[element.kind] + element.name


def values_of(element: Element) -> tuple[Value, ...]:
    return (element.impedance, element.delay) if isinstance(element, Line) else (element.value,)
