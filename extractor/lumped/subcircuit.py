"""Reading a user's own topology: a SPICE subcircuit of R, L, C and K, with starting values.

Each element's number becomes a value that is named after the element. Elements share a value by
reading a `.param`. The values on a line whose comment is the word `fixed` are not fitted.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt, suggestion
from cardsmith.extractor.lumped.draft import TWO_POLES, UNITS, Draft
from cardsmith.extractor.lumped.options import TOPOLOGIES
from cardsmith.measurements.formats.text import TextFile, read_text
from cardsmith.measurements.types.source import Source
from cardsmith.models.lumped.topology import Quantity, label
from cardsmith.models.network.circuit import Coupling, Element, Value
from cardsmith.models.network.formulas import Formulas, names_in
from cardsmith.models.network.graph import floating_nodes, looped_inductors
from cardsmith.models.nport import port_pins

OWN_CIRCUIT = "own circuit"
# SPICE ignores case, so M is milli. Letters after the suffix are a unit, and are ignored too.
_SUFFIXES = {"meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3, "u": 1e-6}
_SUFFIXES |= {"\N{MICRO SIGN}": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6}
_SUFFIXES |= {"n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
_NUMBER = re.compile(
    rf"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)({'|'.join(_SUFFIXES)})?[a-z]*(?![\w.])"
)
_COMMENT = re.compile(r";|//|(?:^|\s)\$(?:\s|$)")
_WORD = re.compile(r"(?:\{[^{}]*\}|'[^']*'|\S)+")
_NAME = re.compile(r"[a-z]\w{0,59}", re.ASCII)
_GROUNDS = ("0", "gnd", "gnd!")
# A coupling of exactly 1, as data sheets write it, starts from this.
_TIGHTEST_START = 0.9999
# A dense fit of more values than this takes minutes, and no data determines them.
_MOST_ELEMENTS = 2000
_MOST_VALUES = 300
# Values stay where their products cannot overflow.
_SMALLEST, _LARGEST = 1e-24, 1e18


class _Statement(NamedTuple):
    line: int
    words: list[str]
    fixed: bool


def read_subcircuit(path: Path, ports: int) -> tuple[Draft, Source]:
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        hint = suggestion(path.name, TOPOLOGIES)
        raise InputError(
            f"the topology {excerpt(path.name)} is neither built in nor a file; {hint}"
        )
    file = read_text(path)
    return _Reader(file, ports).draft(), file.source


def _statements(file: TextFile) -> Iterator[_Statement]:
    """Yield the lines in lower case, with their continuations, and without comments."""
    pieces: list[tuple[int, list[str], list[str]]] = []
    for number, line in enumerate(file.lines, 1):
        text, *comment = _COMMENT.split(line.strip().lower(), maxsplit=1)
        if text.startswith("+"):
            if not pieces:
                raise file.error(number, "this line continues nothing")
            pieces[-1][1].append(text[1:])
            pieces[-1][2].extend(comment)
        elif text and not text.startswith("*"):
            pieces.append((number, [text], comment))
    for number, texts, comments in pieces:
        text = "=".join(part.strip() for part in " ".join(texts).split("="))
        is_fixed = any(comment.split()[:1] == ["fixed"] for comment in comments)
        yield _Statement(number, _WORD.findall(text), is_fixed)


class _Reader:
    def __init__(self, file: TextFile, ports: int) -> None:
        self._file, self._ports = file, ports
        self._draft = Draft(OWN_CIRCUIT, ports)
        self._parameters: dict[str, tuple[_Statement, Value]] = {}
        self._nodes: dict[str, str] = {}
        self._lines: dict[str, int] = {}

    def draft(self) -> Draft:
        header, body = self._subcircuit()
        pins = [word for word in header.words[2:] if "=" not in word and word != "params:"]
        self._take_pins(header.line, pins)
        self._take_parameters(header, [word for word in header.words[2:] if "=" in word])
        if len(body) > _MOST_ELEMENTS:
            raise self._file.error(None, f"more than {_MOST_ELEMENTS} elements cannot be fitted")
        for statement in body:
            self._take_element(statement)
        self._require_sound(header.line, pins)
        return self._draft

    def _subcircuit(self) -> tuple[_Statement, list[_Statement]]:
        """Return the `.subckt` line and the elements, and note the parameters on the way."""
        header, body, is_open, error = None, [], False, self._file.error
        for statement in _statements(self._file):
            line, (first, *rest), _ = statement
            if first == ".subckt":
                if header:
                    raise error(line, "a second .subckt begins; the file must hold just one")
                header, is_open = statement, True
            elif first == ".param":
                self._take_parameters(statement, rest)
            elif first == ".ends":
                is_open = False
            elif is_open and first.startswith("."):
                raise error(line, f"{excerpt(first)} cannot stand in a topology")
            elif is_open:
                body.append(statement)
            # SPICE takes a deck's first line for its title.
            elif header is not None and first != ".end" and not first.startswith("."):
                raise error(line, f"{excerpt(first)} stands outside the subcircuit")
        if header is None:
            raise error(None, "there is no .subckt line; a topology is a SPICE subcircuit")
        if is_open:
            raise error(header.line, "this .subckt has no .ends")
        return header, body

    def _take_pins(self, line: int, pins: list[str]) -> None:
        """The last pin is the reference. Without one, node 0 is."""
        if len(pins) not in (self._ports, self._ports + 1):
            raise self._file.error(
                line,
                f"the subcircuit has {len(pins)} pins, but the data needs {self._ports + 1}: "
                "one for each port, and then the reference",
            )
        if len(set(pins)) < len(pins) or set(pins[: self._ports]) & set(_GROUNDS):
            raise self._file.error(line, "each port needs a pin of its own, which is not ground")
        self._nodes = dict.fromkeys(_GROUNDS, "ref")
        self._nodes |= zip(pins, port_pins(self._ports), strict=False)

    def _take_parameters(self, statement: _Statement, words: list[str]) -> None:
        for word in words:
            name, equals, text = word.partition("=")
            if not (equals and text and _NAME.fullmatch(name)):
                cause = f"{excerpt(word)} is not NAME=VALUE; put a formula in braces"
                raise self._file.error(statement.line, cause)
            if name in self._parameters:
                raise self._file.error(statement.line, f"the parameter {name} is set twice")
            self._parameters[name] = statement, _value(text)

    def _take_element(self, statement: _Statement) -> None:
        line, (name, *words), _ = statement
        letter, shown, error = name[0], name.capitalize(), self._file.error
        if letter not in UNITS:
            raise error(line, f"{excerpt(name)} is no R, L, C or K, and only those can be fitted")
        if not (_NAME.fullmatch(name) and name[1:]):
            raise error(
                line, f"{excerpt(name)} needs a name of letters and digits after its letter"
            )
        if shown in self._lines:
            raise error(line, f"{shown} is already on line {self._lines[shown]}")
        if len(words) < 3:
            ends = "inductors" if letter == "k" else "nodes"
            raise error(line, f"{shown} needs two {ends} and a starting value")
        if len(words) > 3:
            raise error(
                line, f"{shown} has {excerpt(words[3])} too; write one element with one value"
            )
        self._lines[shown] = line
        value = _value(words[2].removeprefix(f"{letter}="))
        if isinstance(value, str):
            formula = self._formula(value, line, letter)
        else:
            formula = name
            while formula in self._parameters or formula in self._draft.values:
                formula += "_"
            self._declare(formula, value, statement, letter, f"value of {shown}")
        element: Element
        if letter == "k":
            if formula not in self._draft.values:
                raise error(line, f"{shown} takes a number or one parameter, not a formula")
            element = Coupling(name[1:], (words[0], words[1]), formula)
        else:
            element = TWO_POLES[letter](
                name[1:], (self._node(words[0]), self._node(words[1])), formula
            )
            if element.nodes[0] == element.nodes[1]:
                raise error(line, f"both ends of {shown} are on one node")
        self._draft.placed.append(("Circuit", element))

    def _formula(self, text: str, line: int, letter: str, within: tuple[str, ...] = ()) -> str:
        """Return a formula of the parameters that are numbers, and declare those."""
        for name in names_in(text):
            if name not in self._parameters or name in within:
                cause = "depends on itself" if name in within else "is no number and no parameter"
                raise self._file.error(line, f"{excerpt(name)} {cause}")
        try:
            Formulas([text], names_in(text))
        except InputError as error:
            raise self._file.error(line, str(error)) from None
        if "-" in _NUMBER.sub("", text):
            raise self._file.error(
                line, f"{excerpt(text)} has a minus, so it could become negative"
            )

        def expanded(found: re.Match[str]) -> str:
            if found[0] not in self._parameters:
                return found[0]
            statement, value = self._parameters[found[0]]
            if isinstance(value, str):
                inner = self._formula(value, statement.line, letter, (*within, found[0]))
                return inner if _NAME.fullmatch(inner) else f"({inner})"
            # Only a parameter that stands alone has the element's unit for certain.
            unit = letter if len(names_in(text)) == 1 and "sqrt" not in text else ""
            self._declare(found[0], value, statement, unit, f"parameter {found[0]}")
            return found[0]

        return re.sub(r"(?<![\w.])[a-z]\w*", expanded, text)

    def _declare(
        self, name: str, value: float, statement: _Statement, letter: str, meaning: str
    ) -> None:
        draft, line, error = self._draft, statement.line, self._file.error
        if name in draft.values:
            if (draft.quantities[name].meaning == "coupling factor") != (letter == "k"):
                raise error(line, f"{name} is read both by a coupling and by another element")
            return
        if letter == "k":
            if not 0 < abs(value) <= 1:
                raise error(
                    line, f"{name} must start between -1 and 1, and not at 0; it is {value:g}"
                )
            value, meaning = (
                math.copysign(min(abs(value), _TIGHTEST_START), value),
                "coupling factor",
            )
        elif not _SMALLEST <= value <= _LARGEST:
            allowed = "be positive" if value <= 0 else f"lie between {_SMALLEST:g} and {_LARGEST:g}"
            raise error(line, f"{name} must {allowed}; it is {value:g}")
        draft.quantities[name] = Quantity(name, UNITS.get(letter, ""), meaning)
        draft.values[name] = value
        if statement.fixed:
            draft.fixed.add(name)

    def _node(self, name: str) -> str:
        """Return a node's name in the model, where only the pins are called p1 or ref."""
        if name not in self._nodes:
            plain = re.sub(r"\W", "_", name[:60], flags=re.ASCII)
            while plain in self._nodes.values() or plain in port_pins(self._ports):
                plain += "_"
            self._nodes[name] = plain
        return self._nodes[name]

    def _require_sound(self, header: int, pins: list[str]) -> None:
        draft, error = self._draft, self._file.error
        self._check_couplings()
        elements, written = draft.elements, {new: old for old, new in self._nodes.items()}
        ends = [node for element in elements for node in element.nodes]
        for pin in pins[: self._ports]:
            if self._nodes[pin] not in ends:
                raise error(header, f"nothing is connected to the pin {pin}")
        own = port_pins(self._ports)
        floating = floating_nodes(elements, own)
        for element in elements:
            line = self._lines[label(element)]
            for node in element.nodes:
                if node not in own and ends.count(node) == 1:
                    raise error(line, f"nothing else is connected to the node {written[node]}")
                if node in floating:
                    cause = (
                        f"the node {written[node]} has no DC path to a pin; add a large resistor"
                    )
                    raise error(line, cause)
        for coil in looped_inductors(elements):
            cause = f"{label(coil)} closes a loop of inductors; add a resistor in series"
            raise error(self._lines[label(coil)], cause)
        if not 0 < len(draft.values) - len(draft.fixed) <= _MOST_VALUES:
            raise error(None, f"from 1 to {_MOST_VALUES} values must be left to fit")
        try:
            draft.topology().require_sound(draft.values)
        except InputError as fault:
            raise error(None, str(fault)) from None

    def _check_couplings(self) -> None:
        """Also take the L off the names of their inductors."""
        draft, pairs = self._draft, set()
        for k, (title, one) in enumerate(draft.placed):
            if not isinstance(one, Coupling):
                continue
            line, pair = self._lines[label(one)], frozenset(one.inductors)
            for name in one.inductors:
                if name[0] != "l" or name.capitalize() not in self._lines:
                    cause = f"{label(one)} couples {excerpt(name)}, which is no inductor here"
                    raise self._file.error(line, cause)
            if len(pair) == 1 or pair in pairs:
                cause = (
                    "an inductor with itself"
                    if len(pair) == 1
                    else "a pair that is coupled already"
                )
                raise self._file.error(line, f"{label(one)} couples {cause}")
            pairs.add(pair)
            first, second = (name[1:] for name in one.inductors)
            draft.placed[k] = title, Coupling(one.name, (first, second), one.value)


def _value(text: str) -> Value:
    """Return a number, or else a formula in which the numbers have lost their suffixes."""
    if text[:1] + text[-1:] in ("{}", "''"):
        text = text[1:-1].strip()
    plain = _NUMBER.sub(lambda n: f"{float(n[1]) * _SUFFIXES.get(n[2], 1):.15g}", text)
    return (
        float(plain)
        if _NUMBER.fullmatch(text.lstrip("+-")) and text.count("-", 0, 2) < 2
        else plain
    )
