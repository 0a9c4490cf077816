"""`verify` notices elements that the model does not have, also where no bench excites them."""

import re
from dataclasses import replace

import pytest

import cardsmith
from cardsmith.foreign_elements import with_element_checks
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.publishing.steps import circuit_of, emit
from cardsmith.synthesis.dialects import render
from cardsmith.synthesis.dialects.spice import in_hspice
from stored_support import MODELS, unpacked


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("released") / "desk") / "release/models"


def stored(folder, name):
    texts = ((folder / f"{name}{suffix}").read_text() for suffix in (".cir", ".va"))
    return cardsmith.load(folder / f"{name}.json"), Emitted(name, *texts)


def with_line(emitted, line):
    if line.endswith(";"):
        return replace(
            emitted, veriloga=re.sub(r"end\s+endmodule", line + r"\n\g<0>", emitted.veriloga)
        )
    return replace(emitted, spice=emitted.spice.replace(".ends", f"{line}\n.ends"))


def failures(model, emitted):
    return with_element_checks(cardsmith.Verification(()), model, emitted).failures


NONLINEAR = [
    "D1 ref p1 clamp\n.model clamp d is=1e-30",
    "m1 p1 p2 ref ref nch",
    "B1 p1 ref\n+ i=1e-30*exp(v(p1,ref))",
    "Gx p1 ref poly(1) p1 ref 0 0 1e-9",
    "Rx p1 ref {1e12*(1+v(p1))}",
    "I1 p1 ref 1p",
    "I(p1, ref) <+ 1e-30 * limexp(V(p1, ref) / $vt);",
    "x = V(p1, ref); I(p1, ref) <+ 1e-9 * x * x;",
    "if (V(p1, ref) > 9) I(p1, ref) <+ 1;",
    "I(p1, ref) <+ V(p1, ref) > 9 ? 1 : 0;",
]
LINEAR = ["Rx p1 ref 1T", "Cx p1 p2 1e-21", "I(p1, p2) <+ ddt(1e-21 * V(p1, p2));"]


@pytest.mark.parametrize("line", NONLINEAR + LINEAR)
def test_any_element_that_is_added_to_todays_files(coil_model, line):
    (failure,) = failures(coil_model, with_line(emit(coil_model, "coil"), line))
    assert failure.subject == ("Verilog-A" if line.endswith(";") else "SPICE")
    assert "has what the model does not have" in failure.detail


@pytest.mark.parametrize("line", NONLINEAR)
def test_a_nonlinear_element_in_an_earlier_release(released, line):
    model, emitted = stored(released, "coil")
    assert len(failures(model, with_line(emitted, line))) == 1


@pytest.mark.parametrize("name", MODELS)
def test_earlier_and_todays_files_have_none(released, name):
    model, emitted = stored(released, name)
    assert failures(model, emitted) == []
    today = with_element_checks(cardsmith.Verification(()), model, emit(model, name))
    assert (today.checks, today.notices) == ((), ())


@pytest.mark.parametrize("line", ["D9 d s clamp", "I(d, s) <+ 1e-15 * V(g, d);"])
def test_an_element_that_is_added_to_a_mosfet(released, line):
    model, _ = stored(released, "nch")
    assert len(failures(model, with_line(emit(model, "nch"), line))) == 1


def test_the_further_netlists(coil_model):
    emitted = emit(coil_model, "coil")
    wrapper = render.osdi_wrapper(circuit_of(coil_model, "coil"), "coil", "coil.osdi")
    texts = {".osdi.cir": wrapper, ".hspice.sp": in_hspice(emitted.spice)}
    assert failures(coil_model, replace(emitted, companions=texts)) == []
    edited = {
        suffix: text.replace(".ends", "Rx p1 ref 1T\n.ends") for suffix, text in texts.items()
    }
    assert len(failures(coil_model, replace(emitted, companions=edited))) == 2


def test_a_template_may_spell_the_elements_otherwise(coil_model):
    emitted = emit(coil_model, "coil")
    sources = re.sub(
        r"(?m)^G(\S+ \S+ \S+) (\S+) (\S+) (\S+)", r"B\1 i={\4*v(\2,\3)}", emitted.spice
    )
    named = re.sub(r"(I\(.*?\)) <\+ (.*V\(.*);", r"current = \2; \1 <+ current;", emitted.veriloga)
    found = with_element_checks(
        cardsmith.Verification(()), coil_model, Emitted("coil", sources, named)
    )
    assert found.checks == () and "only their kinds were checked" in found.notices[0]


def test_the_command_fails_and_names_the_line(cli, coil_files):
    lines = coil_files.spice.read_text().splitlines()
    lines[-1:-1] = ["Dclamp ref p1 clamp", ".model clamp d is=1e-30"]
    coil_files.spice.write_text("\n".join(lines) + "\n")
    done = cli("verify", coil_files.json, "--veriloga", "skip")
    assert done.status == 1 and f"'Dclamp ref p1 clamp' on line {len(lines) - 2}" in done.err
