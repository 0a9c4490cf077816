"""The rules under which HSPICE, PSpice, LTspice, Xyce and Spectre's SPICE reader take a netlist.

None of them runs here. Each rule is the narrowest that one of them documents.
"""

import re

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded
from cardsmith.ngspice_tests.benches.macromodel import MacromodelBenches
from cardsmith.publishing.steps import emit
from cardsmith.synthesis.dialects.spice import in_hspice
from circuit_support import AWKWARD, CERAMIC, TRANSFORMER, known_circuit
from extreme_support import capacitor
from family_support import lossy_inductor
from stored_support import unpacked
from support import ngspice, rational

# PSpice has no pow, HSPICE and PSpice have no ln, and Xyce's log is decimal.
FUNCTIONS = {"abs", "exp", "log10", "max", "min", "pwr", "sqrt"}
RESERVED = {"time", "temp", "temper", "hertz", "freq", "vt", "gmin", "pi", "e", "k", "q", "m"}
NODES = {"r": 2, "c": 2, "l": 2, "g": 4, "m": 4}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
LONGEST_LINE = 132


def faults(netlist, quoted=False):
    """Return what one of the simulators would refuse. HSPICE quotes where the others brace."""
    found = [f"too long: {line}" for line in netlist.splitlines() if len(line) > LONGEST_LINE]
    text = re.sub(r"(?m)^\*.*\n", "", netlist).lower().replace("\n+", " ")
    # SPICE 2's temperature coefficients of a resistor.
    text = re.sub(rf"(?m)^(r.*) tc={NUMBER}, {NUMBER}$", r"\1", text)
    expression = r"'([^']*)'" if quoted else r"\{([^{}]*)\}"
    known, pins, islands, senses = set(), [], {}, []
    for line in filter(None, text.splitlines()):
        for formula in re.findall(expression, line):
            if re.search(r"[^-+*/(),.\w ]|\*\*", formula):
                found.append(f"operator: {formula}")
            words = re.findall(r"(?<![\w.])([a-z]\w*)( *\()?", formula)
            found += [
                f"unknown: {w}" for w, call in words if w not in (FUNCTIONS if call else known)
            ]
        first, *words = re.sub(expression, "1", line).split()
        named = dict(word.split("=") for word in words if "=" in word)
        # HSPICE reads a version as a number, and the others as text.
        if not quoted and named.get("version") == "4.6.1":
            del named["version"]
        plain = [word for word in words if "=" not in word]
        found += [f"value: {v}" for v in named.values() if not re.fullmatch(NUMBER, v)]
        if first == ".subckt":
            pins, known = [word for word in plain[1:] if word != "params:"], set(named)
            islands = {pin: {pin} for pin in pins}
            found += ["params:"] * (("params:" in plain) != (bool(named) and not quoted))
            found += [f"reserved: {name}" for name in known & RESERVED]
        elif first == ".param":
            # In HSPICE, a user's top-level parameter overrides a subcircuit's own.
            found += [f"scope: {name}" for name in named if not name.startswith("cs_")]
            known |= set(named)
        elif first[0] in NODES:
            nodes, rest = plain[: NODES[first[0]]], plain[NODES[first[0]] :]
            found += [f"node: {n}" for n in nodes if n not in pins and not n.startswith("cs_")]
            if first[0] != "m" and not (len(rest) == 1 and re.fullmatch(NUMBER, rest[0])):
                found.append(f"form: {line}")
            islands |= {node: {node} for node in nodes if node not in islands}
            senses += nodes
            conducting = {"r": nodes, "l": nodes, "m": [*nodes[:1], *nodes[2:]]}.get(first[0], [])
            joined = set().union(*(islands[node] for node in conducting))
            islands |= dict.fromkeys(joined, joined)
        elif first[0] == "k":
            found += [f"form: {line}"] * (not re.fullmatch(rf"l\w+ l\w+ {NUMBER}", " ".join(plain)))
        elif first not in (".model", ".ends"):
            found.append(f"element: {first}")
    # A MOSFET's gate gets its path from the circuit, as that of any MOSFET does.
    anchors = {pins[-1], "g"} if ".model" in text else {pins[-1]}
    found += [f"no DC path: {node}" for node, island in islands.items() if not island & anchors]
    return found + [
        f"one connection: {n}" for n in islands if n not in pins and senses.count(n) < 2
    ]


@pytest.fixture(scope="module")
def netlists(example_release, tmp_path_factory):
    names = ("coil", "lead", "rf_fet", "nch.bsim4", "pch.bsim4")
    texts = {name: (example_release / f"models/{name}.cir").read_text() for name in names}
    stored = unpacked(tmp_path_factory.mktemp("released") / "desk") / "release/models"
    texts["widths"] = emit(cardsmith.load(stored / "widths.json"), "widths").spice
    return texts | {"capacitor": emit(capacitor(), "capacitor").spice}


def test_every_linear_netlist_and_card_keeps_the_rules(netlists):
    assert {name: faults(text) for name, text in netlists.items()} == {n: [] for n in netlists}
    assert [fault for text in netlists.values() for fault in faults(in_hspice(text), True)] == []


@pytest.mark.parametrize("elements", [TRANSFORMER, CERAMIC, AWKWARD])
def test_a_physical_circuit_keeps_the_rules(elements):
    text = emit(known_circuit(elements, np.linspace(1e8, 1e10, 20)), "part").spice
    assert faults(text) == [] and faults(in_hspice(text), True) == []


def test_a_family_keeps_the_rules():
    members = [(lossy_inductor(x), {"x": x}) for x in (1e-4, 2e-4, 3e-4, 4e-4)]
    family = cardsmith.fit_lumped(members, family=True, metal_tc=0.004, tolerance={"x": 0.02})
    text = emit(family, "coil").spice
    assert "tc=" in text and faults(text) == [] == faults(in_hspice(text), True)


def test_a_macromodel_needs_no_second_spelling(netlists):
    assert in_hspice(netlists["coil"]) == netlists["coil"]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("sqrt(", "ln(", "unknown: ln"),
        ("cs_kw", "kw", "scope: kw"),
        ("cs_gc", "gc", "node: gc"),
        ("Rdc_p1 ", "Cdc_p1 ", "no DC path: cs_p1"),
        ("\nCgse", "\nBgse", "element: bgse"),
    ],
)
def test_the_rules_catch_a_breach(netlists, old, new, fault):
    text = netlists["widths"]
    assert old in text and fault in faults(text.replace(old, new))


def test_the_release_for_hspice_is_the_same_circuit(example_release):
    uses = "\nv1 a 0 1 ac 1\nx1 a b 0 coil\nx2 c b 0 rf_fet\nr1 c 0 50\nx3 b a 0 0 nch w=20u nf=2"
    results = [
        ngspice(f".include {example_release}/{file}{uses}", ["ac lin 3 1e9 9e9"], "v(c)", mode)
        for file, mode in (("corners/bsim4.lib", ""), ("hspice/typical.lib", "hsa"))
    ]
    np.testing.assert_allclose(*results, rtol=1e-9)


def transmission(netlist, name, more):
    bench = f"x1 a b 0 {name}\nv1 s 0 ac 2\nr1 s a 50\nr2 b 0 50\n{more}"
    _, *parts = ngspice(netlist + bench, ["ac lin 20 1e9 2e10"], "v(a) v(b)")
    return np.array(parts)


@pytest.mark.parametrize("name", ["coil", "lead", "capacitor"])
@pytest.mark.parametrize(("letter", "value"), [("c", "1f"), ("r", "1g")])
def test_a_shunt_on_every_node_acts_on_the_pins_alone(netlists, name, letter, value):
    text = netlists[name]
    inner = sorted(set(re.findall(r" (cs_\w+)", text)))
    shunts = "".join(f"{letter}shunt{k} {node} 0 {value}\n" for k, node in enumerate(inner))
    at_pins = f"{letter}a a 0 {value}\n{letter}b b 0 {value}"
    ideal = transmission(text, name, at_pins)
    shunted = transmission(text.replace(".ends", shunts + ".ends"), name, at_pins)
    assert np.abs(shunted - ideal).max() < (1e-3 if letter == "c" else 1e-5)
    if letter == "c":
        assert np.abs(transmission(text, name, ".options cshunt=1f") - ideal).max() < 1e-3


def test_a_pole_of_enormous_q_does_not_leak_the_reference():
    poles = 2.5e9 * np.array([-3e-9 + 1j, -0.1 + 0.9j])
    model = rational(poles, -0.3 * poles.real, 0.1, band=(0.0, 5e8))
    simulator = loaded(emit(model, "sharp"), "SPICE")
    assert not failing(MacromodelBenches(model, None, None).suite(), simulator, "floating")


def test_a_lossless_model_keeps_its_rounding_currents_small():
    """Sharp poles ask for kilosiemens, whose rounding would stall a nonlinear transient."""
    poles = 6e10 * (-1e-6 + 1j * np.linspace(0.2, 3, 30))
    model = rational(poles, -0.01 * poles.real, 0.1, band=(0.0, 1e10))
    siemens = re.findall(r"(?m)^G[xy]\d+_[xy]\d+ .* (\S+)$", emit(model, "sharp").spice)
    assert len(siemens) == 60 and sum(abs(float(value)) for value in siemens) < 110
