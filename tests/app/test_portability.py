"""The example release in other programs. tests/test_docs.py runs the design flows."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import cardsmith
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.loading import Emitted, load_module
from cardsmith.ngspice_tests.runner import FileRun
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.synthesis.circuits.reserved import CPP_KEYWORDS
from release_support import needs
from support import ngspice

LINEAR = {"coil": "a b 0", "lead": "a b 0", "rf_fet": "b a 0"}
MATCHED = "v1 s 0 dc 0 ac 1\nr1 s a 50\nr2 b 0 50"


def run(command, folder):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL
    )
    return done.stdout + done.stderr


MODES = ["hsa", "psa", "lta", "ltpsa"]
TIGHT = ".options reltol=1e-6 abstol=1e-15 vntol=1e-9 gmin=1e-15"


def in_every_mode(netlist, commands, probes, least=0.0):
    """Return the default mode's result, which each other mode must give within 0.1 %."""
    usual = ngspice(netlist, commands, probes)
    for mode in MODES:
        found = ngspice(netlist, commands, probes, mode)
        np.testing.assert_allclose(found, usual, rtol=1e-3, atol=least, err_msg=mode)
    return usual


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_model_in_the_compatibility_modes(example_release, name):
    model = cardsmith.load(example_release / f"models/{name}.json")
    netlist = f".include {example_release}/models/{name}.cir\nx1 {LINEAR[name]} {name}\n{MATCHED}"
    sweep = f"lin 30 {model.band[0]} {model.band[1]}"
    hertz, size = in_every_mode(netlist, [f"ac {sweep}"], "2*mag(v(b))")
    np.testing.assert_allclose(size, abs(model(hertz)[:, 1, 0]), rtol=1e-5)
    assert in_every_mode(
        netlist, [f"noise v(b) v1 {sweep}", "setplot noise1"], "onoise_spectrum"
    ).all()


@pytest.mark.parametrize("file", ["nch", "pch", "nch.bsim4", "pch.bsim4"])
def test_a_mosfet_over_its_whole_range_in_the_compatibility_modes(example_release, file):
    model = cardsmith.load(example_release / f"models/{file[:3]}.json")
    top = 1.8 * model.sign
    netlist = f".include {example_release}/models/{file}.cir\n{TIGHT} temp=-20\n"
    netlist += f"x1 d g 0 0 {file[:3]} w=10u l=0.5u\nvd d 0 {top}\nvg g 0 {top} ac 1"
    # The lowest drain voltage turns the junction on, where its exponent passes 14 too.
    sweep = f"dc vg 0 {top} {top / 12} vd {-top / 3} {top} {top / 3}"
    gate, drain, amps = in_every_mode(netlist, [sweep], "v(d) i(vd)", 1e-14)
    expected = model(drain, gate, w=1e-5, l=5e-7, celsius=-20)
    if "bsim4" not in file:
        np.testing.assert_allclose(-amps, expected, rtol=1e-4, atol=1e-13)
    in_every_mode(netlist, ["ac dec 2 1e6 1e10"], "mag(i(vd)) mag(i(vg))")
    noisy = netlist + "\nh1 out 0 vd 1"
    in_every_mode(noisy, ["noise v(out) vg dec 1 10 1e10", "setplot noise1"], "onoise_spectrum")


@pytest.mark.parametrize("library", ["corners/typical.lib", "corners/hot.lib", "corners/bsim4.lib"])
def test_a_release_has_a_form_for_kicads_mode(example_release, library):
    netlist = f".include {example_release}/{library}\nv1 a 0 1\nx1 a b 0 coil\nx2 b a 0 0 nch w=10u"
    assert ngspice(netlist, ["op"], "i(v1)", "ltpsa")[1] < -1e-5


def test_no_inner_node_meets_a_global_one(example_release):
    library = (example_release / "corners/bsim4.lib").read_text()
    exact = (example_release / "models/nch.cir").read_text().replace(" nch", " exact")
    uses = "x1 in o1 0 coil\nx2 o2 in 0 rf_fet\nx3 o3 in 0 0 nch w=10u\nx4 o4 in 0 0 exact w=10u\n"
    uses += "v1 in 0 1 ac 1\nv2 up 0 1.5\n" + "".join(f"r{k} up o{k} 50\n" for k in range(1, 5))
    names = "vp qs gi di si bi a1 b1 x1 y1 n1 nd gc p1x pink white1 total_lag i_ds u_gs".split()
    shorts = f".global {' '.join(names)}\n" + "".join(f"v{n} {n} 0 0.3\n" for n in names)
    plain, beside = (
        ngspice(library + exact + uses + more, ["ac lin 1 1e9 1e9"], "v(o1) v(o2) v(o3) v(o4)")
        for more in ("", shorts)
    )
    np.testing.assert_allclose(beside, plain, rtol=1e-4)


@needs("gnucap")
@pytest.mark.parametrize("name", LINEAR)
def test_gnucap(example_release, tmp_path, name):
    deck = f"t\n.include {example_release}/models/{name}.cir\nx1 {LINEAR[name]} {name}\n{MATCHED}\n"
    (tmp_path / "deck.ckt").write_text(
        deck + ".options numdgt=8\n.print ac vr(b) vi(b)\n.op\n.ac 3e9 basic\n.end\n"
    )
    log = run(["gnucap", "-b", "deck.ckt"], tmp_path)
    assert "^" not in log, log[:900]
    expected = cardsmith.load(example_release / f"models/{name}.json")([3e9])[0, 1, 0]
    assert 2 * complex(*map(float, log.split()[-2:])) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["coil", "rf_fet", "pch"])
def test_the_modules_in_vacask(example_release, tmp_path, name):
    files = cardsmith.ModelFiles.find(example_release / f"models/{name}.json")
    model, settings = cardsmith.load(files), Settings(veriloga="vacask")
    emitted = Emitted(name, "", files.veriloga.read_text())
    suite = kind_of(model).checks(model, None, settings)[1]
    module = FileRun("Verilog-A", lambda: load_module(emitted, settings), suite)
    for job in module.jobs():
        job()
    checks = module.checks()
    assert {(check.status, check.simulator) for check in checks} == {("passed", "VACASK")}, checks


@needs("xschem")
def test_the_symbols_netlist_in_xschem(example_release, tmp_path):
    lines = ["G {}", "V {}", "S {}"]
    for k, name in enumerate(("coil", "rf_fet", "nch")):
        symbol = example_release / f"xschem/{name}.sym"
        lines.append(f"C {{{symbol}}} {400 * k} 0 0 0 {{name=x{k} w=5u l=1u nf=2}}")
        for x, y, pin in re.findall(r"B 5 (\S+) (\S+) .*name=(\w+)", symbol.read_text()):
            place = f"{400 * k + float(x) + 2.5} {float(y) + 2.5}"
            lines.append(f"C {{devices/lab_pin.sym}} {place} 0 0 {{name=l{k}{pin} lab=n_{pin}}}")
    (tmp_path / "top.sch").write_text("\n".join(lines) + "\n")
    (tmp_path / "rc").write_text(
        f"set netlist_dir {tmp_path}\nset XSCHEM_LIBRARY_PATH /usr/share/xschem/xschem_library\n"
    )
    log = run(
        ["xschem", "--rcfile", "rc", "-x", "-r", "-s", "-n", "-q", str(tmp_path / "top.sch")],
        tmp_path,
    )
    assert (tmp_path / "top.spice").exists(), log
    netlist = " ".join((tmp_path / "top.spice").read_text().split())
    assert "x0 n_p1 n_p2 n_ref coil" in netlist and "x1 n_d n_g n_s rf_fet" in netlist
    assert "x2 n_d n_g n_s n_b nch w=5u l=1u nf=2" in netlist


@needs("admsXml")
@pytest.mark.parametrize("name", ["coil", "rf_fet", "nch"])
def test_the_modules_in_adms(example_release, tmp_path, name):
    def complaints(text):
        (tmp_path / "module.va").write_text(text)
        return re.findall(r"\[(?:fatal|error).*", run(["admsXml", "module.va"], tmp_path))

    text = (example_release / f"models/{name}.va").read_text()
    assert complaints(text) == [] and complaints(text.replace(" <+ ", " <+ unknown + ", 1))
    # ADMS itself parses both of these, and Xyce's back end for it then fails.
    as_adms_reads = re.sub(r"(?s)`ifdef insideADMS(.*?)`else.*?`endif", r"\1", text)
    code = re.sub(r'//.*|"[^"]*"', "", as_adms_reads)
    assert set(re.findall(r"\w+", re.sub(r"\bif \(", "(", code))) & CPP_KEYWORDS == set()
    noisy = [line for line in code.splitlines() if re.search(r"(white|flicker)_noise\(", line)]
    alone = r"<\+ (white|flicker)_noise\(([^()]|\([^()]*\))*\);"
    assert noisy and all(re.search(alone, line) for line in noisy)


@needs("kicad-cli")
def test_the_symbols_netlist_in_kicad(example_release, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    shutil.copytree(example_release / "models", tmp_path / "models")
    library = example_release / "kicad/models.kicad_sym"
    assert "Plotting symbol 'nch'" in run(["kicad-cli", "sym", "export", "svg", library], tmp_path)
    (tmp_path / "top.kicad_sch").write_text(kicad_sheet(library.read_text()))
    log = run(
        "kicad-cli sch export netlist --format spice -o top.cir top.kicad_sch".split(), tmp_path
    )
    assert (tmp_path / "top.cir").exists(), log
    netlist = (tmp_path / "top.cir").read_text().replace("/coil_", "coil_").replace("/nch_", "nch_")
    assert re.search(r"(?m)^X+1 coil_p1 coil_p2 coil_ref coil$", netlist), netlist
    assert re.search(r"(?m)^X+4 nch_d nch_g nch_s nch_b nch .*l=250n", netlist), netlist
    includes = "".join(re.findall(r"(?m)^\.include.*\n", netlist))
    instance = re.search(r"(?m)^X+4 .*", netlist)[0]
    sources = "vd nch_d 0 1.8\nvg nch_g 0 1.8\nvs nch_s 0 0\nvb nch_b 0 0"
    (_,), (amps,) = ngspice(f"{includes}{instance}\n{sources}", ["op"], "i(vd)", "ltpsa")
    model = cardsmith.load(example_release / "models/nch.json")
    assert -amps == pytest.approx(model(1.8, 1.8, w=1e-5, l=2.5e-7), rel=2e-3)


def kicad_sheet(library):
    """Place every symbol of a library, with a label on each pin."""
    symbols, placed = re.findall(r'(?ms)^  \(symbol "(\w+)".*?^  \)', library), []
    bodies = re.findall(r"(?ms)^  \(symbol .*?^  \)", library)
    for k, (name, body) in enumerate(zip(symbols, bodies, strict=True), 1):
        x, y = 50.8 * k, 50.8
        fields = re.findall(r'\(property "([^"]+)" "([^"]*)"', body)
        fields = [(key, f"X{k}" if key == "Reference" else value) for key, value in fields]
        stated = " ".join(f'(property "{key}" "{v}" (at {x:g} {y} 0))' for key, v in fields)
        placed.append(f'(symbol (lib_id "own:{name}") (at {x:g} {y} 0) (unit 1) {stated})')
        for dx, dy, pin in re.findall(
            r'\(pin passive line \(at (\S+) (\S+) .*\s+\(name "(\w+)"', body
        ):
            placed.append(f'(label "{name}_{pin}" (at {x + float(dx):g} {y - float(dy):g} 0))')
    own = "\n".join(body.replace('(symbol "', '(symbol "own:', 1) for body in bodies)
    head = '(kicad_sch (version 20211123) (generator test) (paper "A3")'
    return f"{head}\n(lib_symbols\n{own})\n" + "\n".join(placed) + ")\n"


@pytest.mark.parametrize(("name", "file"), [("coil", "coil.cir"), ("nch", "nch.bsim4.cir")])
def test_the_symbols_for_ltspice_in_spicelib(example_release, name, file):
    from spicelib.editor.asy_reader import AsyReader

    symbol = AsyReader(example_release / f"ltspice/{name}.asy")
    assert symbol.is_subcircuit() and symbol.attributes["Value"] == name
    assert symbol.get_library() == f"models/{file}" and (example_release / "models" / file).exists()
    pins = cardsmith.load(example_release / f"models/{name}.json").pins
    stated = [dict(item.split("=") for item in pin.text.split(";") if item) for pin in symbol.pins]
    assert [(p["PinName"], int(p["SpiceOrder"])) for p in stated] == [
        (pin, number) for number, pin in enumerate(pins, 1)
    ]
    # LTspice can wire only to points of its grid.
    assert {(pin.coord.X % 16, pin.coord.Y % 16) for pin in symbol.pins} == {(0, 0)}
