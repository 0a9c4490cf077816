import ctypes.util
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jinja2 import DictLoader, Environment

import cardsmith
from cardsmith.measurements.types.source import Source
from cardsmith.publishing.steps import emit
from cardsmith.synthesis.dialects.names import check_name, legal_name
from cardsmith.synthesis.dialects.template_loading import CompiledTemplates
from support import coil, network, ngspice, nodal, random_model

SWEEP = np.linspace(1e9, 2e10, 20)


def test_the_subcircuit_holds_only_plain_elements_and_no_ground(coil_model):
    lines = [x.split() for x in emit(coil_model, "coil").spice.splitlines() if x[:1].isalpha()]
    assert {words[0][0] for words in lines} <= set("RCLG")
    assert not any(node in ("0", "gnd") for words in lines for node in words[1:-1])
    assert "laplace" not in emit(coil_model, "coil").veriloga


def test_instances_and_models_share_a_circuit_on_a_moving_reference(coil_model):
    other = cardsmith.fit(coil(SWEEP, (20.0, 120.0)))
    netlist = emit(coil_model, "one").spice + emit(other, "two").spice
    netlist += "x1 p1 a1 r one\nx2 a1 b1 r two\nx3 b1 x1 r one\nr2 x1 r 50\n"
    netlist += "r1 s p1 50\nv1 s r dc 0 ac 2\nvr r 0 dc 5 ac 3"
    _, real, imaginary = ngspice(netlist, ["ac lin 20 1e9 2e10"], "v(x1)-v(r)")
    expected = (coil(SWEEP) ** coil(SWEEP) ** coil(SWEEP)).s[:, 1, 0]
    np.testing.assert_allclose(real + 1j * imaginary, expected, atol=2e-4)


def test_a_one_way_model_with_unequal_references():
    model = replace(random_model(2, 2, 0.9), z0=np.array([20.0, 180.0]))
    netlist = emit(model, "m").spice + "x1 p1 p2 0 m\nv1 s 0 ac 2\nr1 s p1 20\nr2 p2 0 180"
    frequency, real, imaginary = ngspice(netlist, ["ac lin 9 0.01 0.2"], "v(p2)")
    np.testing.assert_allclose(real + 1j * imaginary, 3 * model(frequency)[:, 1, 0], atol=1e-10)


@pytest.mark.parametrize("admittance", [lambda s: s * 1e-12, lambda s: 1 / (s * 1e-9 + 1e-7)])
def test_lossless_parts_have_an_operating_point_open_and_shorted(admittance, tmp_path):
    frequency = np.linspace(0, 1e10, 60)
    model = cardsmith.fit(network(frequency, nodal(frequency, [(1, 2, admittance)], [50.0] * 2)))
    verification = cardsmith.verify(cardsmith.write(model, tmp_path, "ideal"))
    assert [check.status for check in verification.checks] == ["passed"] * len(verification.checks)


@pytest.mark.skipif(not ctypes.util.find_library("ngspice"), reason="needs libngspice")
def test_the_pyspice_subcircuit_in_a_pyspice_simulation(coil_files, tmp_path):
    program = f"""
import numpy, cardsmith
from PySpice.Spice.Netlist import Circuit
circuit = Circuit("user")
circuit.subcircuit(cardsmith.to_pyspice(cardsmith.load({str(coil_files.json)!r}), "coil"))
circuit.X(1, "coil", "left", "right", circuit.gnd)
circuit.V(1, "source", circuit.gnd, "dc 0 ac 2")
circuit.R(1, "source", "left", 50)
circuit.R(2, "right", circuit.gnd, 50)
result = circuit.simulator(simulator="ngspice-shared").ac(
    variation="lin", number_of_points=20, start_frequency=1e9, stop_frequency=2e10)
numpy.save("s21", numpy.array(result["right"]))
"""
    library = {"NGSPICE_LIBRARY_PATH": ctypes.util.find_library("ngspice")}
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | library, check=True
    )
    np.testing.assert_allclose(np.load(tmp_path / "s21.npy"), coil(SWEEP).s[:, 1, 0], atol=1e-4)


def test_a_file_name_cannot_add_a_line(coil_model):
    hostile = Source("a\n.control\nshell x\r`include \\", "0" * 64)
    model = replace(coil_model, record=replace(coil_model.record, inputs=(hostile,)))
    emitted = emit(model, "coil")
    for text, comment in ((emitted.spice, "* "), (emitted.veriloga, "// ")):
        (line,) = (x for x in text.splitlines() if "shell" in x)
        assert line.startswith(comment)
        assert not re.search(r"[\\`]", line)


@given(st.text())
def test_any_stem_gives_a_legal_name(stem):
    assert re.fullmatch(r"[A-Za-z]\w*", check_name(legal_name(stem)), re.ASCII)


@pytest.mark.parametrize("name", ["", "2port", "a-b", "a b", "../x", "module", "GND", "é", "a\n"])
def test_illegal_names(name):
    with pytest.raises(cardsmith.InputError, match="no legal"):
        check_name(name)


@pytest.mark.parametrize("folder", [".", "absent"])
def test_a_compiled_template_follows_its_source_and_needs_no_place(tmp_path, monkeypatch, folder):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    cache = CompiledTemplates()
    cache.directory = str(tmp_path / folder)
    for source, expected in (("{{ x }}", "2"), ("{{ x }}", "2"), ("{{ x + 1 }}", "3")):
        jinja = Environment(loader=DictLoader({"t": source}), bytecode_cache=cache)
        assert jinja.get_template("t").render(x=2) == expected
    assert len(list(tmp_path.iterdir())) == (1 if folder == "." else 0)
