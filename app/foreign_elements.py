"""Finding elements in a written netlist or module that its model does not have.

Simulation misses what no bench excites, such as a diode that conducts only at a large voltage. So
the text is held against what the model would give today. Where that has all the same elements, any
further one is foreign. An earlier release or a user's template may realise the model with other
elements, and there only those count that are of a kind which the model cannot have.
"""

import ast
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from cardsmith.common.errors import ExtractionError
from cardsmith.common.version import __version__
from cardsmith.common.wording import excerpt
from cardsmith.kinds.base import Model
from cardsmith.ngspice_tests.checks import SPICE, VERILOGA, Check, Finding, Verification
from cardsmith.ngspice_tests.loading import OSDI_WRAPPER, Emitted
from cardsmith.publishing.forms import original_suffix
from cardsmith.publishing.steps import emit
from cardsmith.synthesis.circuits.linear import inner_name

# By their first letters. A behavioural source and a source of 0 V can be linear too.
_LINEAR_ELEMENTS, _SOURCES = "rlcktefghbx", "vi"
# What the subcircuits of MOSFETs have been made of, in any release.
_BEHAVIOURAL_ELEMENTS = "rlcgbdix"
_PROBE = re.compile(r"(?i)\b[vi]\s*\([^()]*\)")
_LINEAR_FUNCTIONS = ("ddt", "idt")
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[a-zA-Z]*")
_FLOAT = r"(-?\d+(?:\.\d*)?e-\d+)"
_GAIN = re.compile(rf"G(?:\S+ ){{5}}{_FLOAT}|I\([^()]*\) <\+ {_FLOAT} \* V\([^()]*\)")
# In siemens. Inner nodes work at 1 S, so this is little more than the rounding of a sum.
_ROUNDED_GAIN = 1e-13
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Statement:
    """identity: what stays the same when only a value is changed."""

    line: int
    text: str
    identity: Hashable


def with_element_checks(verification: Verification, model: Model, found: Emitted) -> Verification:
    """Add a failed check for each file that has foreign elements."""
    try:
        own = emit(model, found.name, found.scale)
    except ExtractionError as error:
        notice = f"The elements were not checked, since the model gives no netlist: {error}."
        return replace(verification, notices=(*verification.notices, notice))
    checks, unlike = [], []
    own_texts = {".cir": own.spice, **own.companions, OSDI_WRAPPER: ""}
    is_linear = not any(map(_is_nonlinear_element, _elements(own.spice)))
    for suffix, text in {".cir": found.spice, ".va": found.veriloga, **found.companions}.items():
        if suffix == ".va":
            present, expected = list(_statements(text)), list(_statements(own.veriloga))
            odd = _nonlinear_statements(present, expected) if is_linear else []
        else:
            present = list(_elements(text))
            source = own_texts.get(suffix, own_texts.get(original_suffix(suffix), ""))
            expected = present[:1] if suffix == OSDI_WRAPPER else list(_elements(source))
            odd = _of_other_kinds(present, expected, is_linear)
        surplus = _surplus(present, expected) if _is_of_this_release(text) else None
        if surplus is None:
            unlike.append(found.name + suffix)
        if foreign := sorted({*odd, *(surplus or ())}, key=lambda statement: statement.line):
            checks.append(_failure(found.name, suffix, foreign))
    notices = [
        f"The elements of {' and '.join(unlike)} differ from those that the model gives today, so "
        "only their kinds were checked."
    ]
    return replace(
        verification,
        checks=(*checks, *verification.checks),
        notices=(*verification.notices, *(notices if unlike and not checks else ())),
    )


def _failure(name: str, suffix: str, foreign: list[_Statement]) -> Check:
    named = [f"{excerpt(one.text)} on line {one.line}" for one in foreign[:_MOST_NAMED]]
    if more := len(foreign) - len(named):
        named.append(f"{more} more")
    detail = f"{name}{suffix} has what the model does not have: {', '.join(named)}"
    subject = VERILOGA if suffix == ".va" else SPICE
    return Check.of(subject, "elements", Finding(len(foreign), 0, detail))


def _is_of_this_release(text: str) -> bool:
    stated = re.search(r"written by cardsmith ([^\s;]+)", text)
    return stated is None or stated[1] == __version__


def _surplus(present: list[_Statement], expected: list[_Statement]) -> list[_Statement] | None:
    """Return the further statements, or None if some of the expected ones are missing."""
    counts, wanted = (Counter(one.identity for one in side) for side in (present, expected))
    if wanted - counts:
        return None
    extra, texts = counts - wanted, {one.text for one in expected}
    surplus = []
    # Of several alike, an unchanged and an early one is the model's own.
    for one in sorted(present, key=lambda one: (one.text in texts, -one.line)):
        if extra[one.identity] > 0:
            extra[one.identity] -= 1
            surplus.append(one)
    return [one for one in surplus if not _is_rounding(one)]


def _is_rounding(statement: _Statement) -> bool:
    """An inner gain of exactly zero is left out, and another machine may round it otherwise."""
    gain = _GAIN.fullmatch(statement.text) if inner_name("") in statement.text else None
    return gain is not None and abs(float(gain[1] or gain[2])) < _ROUNDED_GAIN


def _elements(netlist: str) -> Iterator[_Statement]:
    cards: list[tuple[int, list[str]]] = []
    in_control = False
    for number, line in enumerate(netlist.splitlines(), 1):
        text = re.split(r";|(?:^|\s)(?:\$|//)", line)[0].strip()
        if in_control or text.lower() == ".control":
            in_control = text.lower() != ".endc"
        elif text.startswith("+") and cards:
            cards[-1][1].append(text[1:].strip())
        elif text and text[0] != "*":
            cards.append((number, [text]))
    for number, parts in cards:
        if (text := " ".join(parts))[0].isalpha():
            yield _Statement(number, text, tuple(text.lower().split()[:3]))


def _of_other_kinds(
    present: list[_Statement], expected: list[_Statement], is_linear: bool
) -> list[_Statement]:
    texts = {one.text for one in expected}
    letters = {text[0].lower() for text in texts}
    others = [one for one in present if one.text not in texts]
    if is_linear:
        return list(filter(_is_nonlinear_element, others))
    return [one for one in others if one.text[0].lower() not in {*letters, *_BEHAVIOURAL_ELEMENTS}]


def _is_nonlinear_element(element: _Statement) -> bool:
    text = element.text.lower()
    letter, value = text[0], " ".join(text.split()[3:])
    if letter in _SOURCES:
        return not re.fullmatch(r"(?:dc\s*=?\s*)?[0.]*v?", value)
    if letter not in _LINEAR_ELEMENTS or re.search(r"\b(?:poly|table)\b", value):
        return True
    # A source may follow a probe. A resistance, a gain or a capacitance must not.
    source = re.match(r"(?:[viq]|value|vol|cur|flux)\s*=(.*)", value)
    return _degree(source[1], set()) > 1 if source else bool(_PROBE.search(value))


def _statements(module: str) -> Iterator[_Statement]:
    """Yield the contributions and the assignments."""
    bare = re.sub(
        r'(?s)"[^"\n]*"|//[^\n]*|/\*.*?\*/|\(\*.*?\*\)', lambda m: "\n" * m[0].count("\n"), module
    )
    line = 1
    for part in bare.split(";"):
        lead = re.match(r"(?:\s|\b(?:analog|begin|end)\b)*", part)
        start = lead.end() if lead else 0
        text = " ".join(part[start:].split())
        if "<+" in text or re.match(r"(?!parameter|localparam).*\w\s*=(?!=)", text):
            target = re.split(r"<\+|=", text)[0]
            uses = [*_PROBE.findall(text), *re.findall(r"\b(?:ddt|\w+_noise)\b", text)]
            identity = re.sub(r"\s", "", " ".join([target, *uses]))
            yield _Statement(line + part.count("\n", 0, start), text, identity)
        line += part.count("\n")


def _nonlinear_statements(
    present: list[_Statement], expected: list[_Statement]
) -> list[_Statement]:
    texts = {one.text for one in expected}
    signals: set[str] = set()
    odd = []
    for one in (one for one in present if one.text not in texts):
        parts = re.fullmatch(
            r"(.*?)(\w+(?:\s*\([^()]*\))?)\s*(<\+|(?<![<>=!])=(?!=))(.*)", one.text
        )
        condition, target, sign, value = parts.groups() if parts else (one.text, "", "", "0")
        degree = _degree(value, signals)
        if degree > 1 or _mentions_signal(condition, signals):
            odd.append(one)
        if degree and sign == "=":
            signals.add(target)
    return odd


def _mentions_signal(text: str, signals: set[str]) -> bool:
    return bool(_PROBE.search(text)) or not signals.isdisjoint(re.findall(r"\w+", text))


def _degree(expression: str, signals: set[str]) -> int:
    """Return 0 for a constant, 1 for what is linear in voltages and currents, and else more."""
    if not _mentions_signal(expression, signals):
        return 0

    def of(node: ast.expr) -> int:
        match node:
            case ast.Name(name):
                return int(name == "signal")
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return of(operand)
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return max(of(left), of(right))
            case ast.BinOp(left, ast.Mult(), right):
                return of(left) + of(right)
            case ast.BinOp(left, ast.Div(), right):
                return of(left) + 2 * of(right)
            case ast.Call(ast.Name(name), [argument]) if name in _LINEAR_FUNCTIONS:
                return of(argument)
        return 2 * any(isinstance(n, ast.Name) and n.id == "signal" for n in ast.walk(node))

    def as_python(word: re.Match[str]) -> str:
        if _PROBE.fullmatch(word[0]) or word[0] in signals:
            return "signal"
        return word[0] if word[0] in _LINEAR_FUNCTIONS else "constant"

    text = _NUMBER.sub("1", re.sub(r"[`$']", "", expression).replace("{", "(").replace("}", ")"))
    try:
        python = re.sub(rf"{_PROBE.pattern}|[a-z_]\w*", as_python, text)
        return of(ast.parse(python.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        return 2
