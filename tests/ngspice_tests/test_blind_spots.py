"""Damage that leaves the measured curves as they were must still fail a check."""

import re
from dataclasses import replace

import pytest

import cardsmith
from bench_support import HOSTS, failing, loaded
from cardsmith import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.shell import SHELL_PARAMETERS
from cardsmith.models.fet.model import FetModel, FetPoint
from cardsmith.ngspice_tests.benches.ekv import EkvBenches
from cardsmith.ngspice_tests.benches.ekv_corners import CornerBench
from cardsmith.ngspice_tests.benches.fet import FetBenches
from cardsmith.ngspice_tests.benches.macromodel import MacromodelBenches
from cardsmith.publishing.steps import emit
from ekv_support import CARD
from extreme_support import capacitor
from fet_support import SATURATED

# No parameter is zero, so that each has an effect to lose.
FULL = {name: p.default or min(0.1 * p.spread, p.high / 2) for name, p in PARAMETERS.items()}
FULL |= {"JSSW": 1e-14, "JG": 1e-4, "JGSW": 1e-11, "JGG": 1e-11}
MOSFET = EkvModel(
    FULL | CARD | {"KG": 1.0} | dict.fromkeys(("WFIX", "LFIX", "NQSON", *SHELL_PARAMETERS), 0)
)
TEMPERATURE = [name for name, p in PARAMETERS.items() if p.effect == "Temperature"]
VALUES = SATURATED | {"lse": 5e-12, "gdn": 0.01, "rgn": 8.0}
LAWS = {name: ((value, 0, 0),) for name, value in VALUES.items()}
FET = FetModel((FetPoint("made", "saturation", LAWS),), (1e9, 4e10))


def edited(emitted, pattern, replacement, count=0):
    texts = {
        form: re.sub(pattern, replacement, getattr(emitted, form), count=count, flags=re.MULTILINE)
        for form in ("spice", "veriloga")
    }
    assert replace(emitted, **texts) != emitted
    return replace(emitted, **texts)


def negligible(line):
    """A controlled source of under a nanosiemens changes nothing, wherever it is wired."""
    return re.search(r"^G.*e-[1-9]\d$|<\+ [-\d.]+e-[1-9]\d \* V", line)


def grounded_once(emitted, host, pin):
    """Yield the line and the files, with each use of a pin in an element replaced by ground."""
    form, text = ("spice", emitted.spice) if host == "SPICE" else ("veriloga", emitted.veriloga)
    pattern, ground = (rf" {pin}(?= )", " 0") if host == "SPICE" else (rf", {pin}(?=\))", "")
    for match in re.finditer(pattern, text):
        line = text[text.rfind("\n", 0, match.start()) + 1 : text.find("\n", match.end())]
        if not re.match(r"\s*(\*|//|\.|module)", line) and not negligible(line):
            changed = text[: match.start()] + ground + text[match.end() :]
            yield line, replace(emitted, **{form: changed})


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("kind", ["coil", "capacitor", "fet"])
def test_any_single_element_on_ground(kind, host, coil_model):
    if kind == "fet":
        model, pin, suite = FET, "si", FetBenches([(FET, None)], None).suite()
    else:
        model, pin = coil_model if kind == "coil" else capacitor(), "ref"
        suite = MacromodelBenches(model, None, None).suite()
    emitted = emit(model, "m")
    assert not failing(suite, loaded(emitted, host), "floating")
    for line, damaged in list(grounded_once(emitted, host, pin)):
        assert failing(suite, loaded(damaged, host), "floating"), line


@pytest.mark.parametrize("kind", ["fit", "fet"])
def test_a_reference_wholly_on_ground(kind, coil_model, tmp_path):
    model, pin = (coil_model, "ref") if kind == "fit" else (FET, "s")
    files = cardsmith.write(model, tmp_path, "m")
    files.spice.write_text(
        re.sub(rf" {pin}(?= \S+( \S+)*\n)(?! params)", " 0", files.spice.read_text())
    )
    head, body = files.veriloga.read_text().split("analog begin")
    files.veriloga.write_text(
        head + "analog begin" + re.sub(rf", {pin}\)|\({pin}, ", unpinned, body)
    )
    failures = {(c.subject, c.name.split()[0]) for c in cardsmith.verify(files).failures}
    assert failures == {("SPICE", "floating"), ("Verilog-A", "floating")}


def unpinned(match):
    return ")" if match[0][0] == "," else "("


@pytest.mark.parametrize("host", ["SPICE", "vacask"])
def test_a_fet_with_other_defaults_or_another_scaling(host):
    laws = LAWS | {"gmi": ((0.017, 1, 1),)}
    model = FetModel((FetPoint("made", "saturation", laws),), (1e9, 4e10), size=(2e-5, 10.0))
    suite, emitted = FetBenches([(model, None)], None, model).suite(), emit(model, "m")
    assert not failing(suite, loaded(emitted, host), "other")
    for pattern, replacement in ((r"\*(cs_)?kn", r"\g<0>\g<0>"), (r"(nf ?= ?)10", r"\g<1>12")):
        assert failing(suite, loaded(edited(emitted, pattern, replacement), host), "other")


@pytest.fixture(scope="module")
def mosfet_files():
    return emit(MOSFET, "m")


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_sound_mosfet_passes_at_the_corners(sign, host):
    model = EkvModel({**MOSFET.parameters, "SIGN": sign, "VTO": sign * 0.45})
    assert not failing(EkvBenches(model, [], None).suite(), loaded(emit(model, "m"), host), "corn")


@pytest.mark.parametrize(
    ("name", "host"),
    [(name, "vacask") for name in (*TEMPERATURE, "KPW", "ETADEX", "JS", "MJSW", "RGSH", "KF")]
    + [(name, "SPICE") for name in ("TCV", "TTHCEXL", "KTH", "AVT", "mult")],
)
def test_a_mosfet_parameter_ten_times_too_large(mosfet_files, name, host):
    value = 10 * MOSFET.parameters.get(name, 1.0)
    pattern = rf"( {name.lower()}(=| = ))[-\d.e+]+(?=[;\s])"
    damaged = edited(mosfet_files, pattern, rf"\g<1>{value!r}", 1)
    assert failing(EkvBenches(MOSFET, [], None).suite(), loaded(damaged, host), "corners")


@pytest.mark.parametrize(
    ("host", "pattern", "replacement"),
    [
        ("SPICE", r"v\(s,b\)", "v(0,b)"),
        ("SPICE", r"^(Gq_gb cs_gi) b", r"\1 0"),
        ("SPICE", r"^(Gi_ds d) s", r"\1 0"),
        ("vacask", r"I\(d, s\) <\+ ids_noise", "I(d) <+ ids_noise"),
        ("vacask", r"V\(gi, b\)", "V(gi)"),
        ("vacask", r"I\(b, s\) <\+ ddt", "I(b) <+ ddt"),
    ],
)
def test_a_mosfet_with_its_source_or_bulk_on_ground(mosfet_files, host, pattern, replacement):
    damaged = edited(mosfet_files, pattern, replacement)
    assert failing(EkvBenches(MOSFET, [], None).suite(), loaded(damaged, host), "corners")


def test_a_power_mosfet_passes_at_the_corners():
    model = EkvModel({"VTO": 2.1, "VMAX": 20, "KP": 0.05, "LREF": 1e-6, "COX": 5e-4})
    findings = CornerBench(model, 10.0, (0.02, 0.02), (2e-6, 2e-6)).run(
        loaded(emit(model, "m"), "SPICE")
    )
    assert all(found.value <= found.limit for found in findings)
