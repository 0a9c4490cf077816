"""A module that the compiler builds wrongly is written in another order, or stays failed."""

import pytest

import cardsmith
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.forms import Draft
from cardsmith.publishing.reordering import NOTICE, other_orders
from cardsmith.publishing.steps import check, circuit_of
from ekv_support import MADE
from release_support import ladder

# This stands in for the compiler: its module is wrong while the condition holds.
FAULTY = """{% set text %}{% include "built-in/module.va.j2" %}{% endset %}
{{ text | replace("-1.0 * V(p1", "-1.1 * V(p1") if CONDITION else text }}"""


def fitted_with(condition, cli, coil_file):
    folder = coil_file.parent
    (folder / "own").mkdir()
    (folder / "own/module.va.j2").write_text(FAULTY.replace("CONDITION", condition))
    return cli("--templates", folder / "own", "fit", coil_file, "-o", folder)


def test_another_order_is_written_and_reported(cli, coil_file):
    done = fitted_with('circuit.elements[0].name == "p1"', cli, coil_file)
    assert done.status == 0 and NOTICE in done.out
    assert cardsmith.verify(coil_file.with_suffix(".json"), strict=True).passed


def test_a_module_that_is_wrong_in_every_order_fails(cli, coil_file):
    done = fitted_with("true", cli, coil_file)
    assert done.status == 1 and NOTICE not in done.out


def test_a_one_port_that_openvaf_is_known_to_miscompile(cli, tmp_path):
    assert cli("fit", ladder(tmp_path / "m9.s1p", 9), "-o", tmp_path, "--strict").status == 0


@pytest.mark.parametrize("kind", ["macromodel", "MOSFET"])
def test_every_order_is_the_same_circuit(kind, coil_model, tmp_path):
    model = coil_model if kind == "macromodel" else MADE
    for circuit in other_orders(circuit_of(model, "other")):
        assert check(model, Draft(model, circuit).emitted(tmp_path), None, Settings()).passed
