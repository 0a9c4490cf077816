"""Families from the command to the designer's circuit, against data that the fit never saw."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import cardsmith
from cardsmith.cli import run
from cardsmith.ngspice_tests.drivers.tools import Tool, probe_tools
from cardsmith.publishing.files import to_json
from family_support import coil, fet, lossy_inductor, saved
from support import ngspice, rms

SWEEP = np.linspace(2e8, 8e9, 40)
STRANGER = "coil_n3_d90u.s2p"
HAS_OSDI = all(isinstance(tool, Tool) for tool in map(probe_tools().get, ("ngspice", "openvaf")))
HAS_OSDI = HAS_OSDI and probe_tools()["ngspice"].osdi


@pytest.fixture(scope="module")
def coils(tmp_path_factory):
    """One file holds a coil that is 20 % larger than its name says, and the sweeps differ."""
    folder, networks = tmp_path_factory.mktemp("coils"), {}
    for k, (n, d) in enumerate((n, d) for n in (2, 3, 4) for d in (60, 90, 130, 180)):
        name = f"coil_n{n}_d{d}u.s2p"
        size = d * (1.2e-6 if name == STRANGER else 1e-6)
        networks[name] = coil(n, size, np.linspace(2e8, 8e9 + k * 1e8, 30 + k))
    options = "--family --name ind --rename n=nr_r --fixed s=2u --default d=130u --symbols --hspice"
    options += " --metal-tc 0.4% --tolerance metal=10% --tolerance d=1%"
    data, out = saved(folder / "data", networks), folder / "out"
    assert run(["lumped", str(data), "-o", str(out), *options.split()]) == 0
    return out


@pytest.fixture(scope="module")
def family(coils):
    return cardsmith.load(coils)


def impedance(netlist, instance, cards="", mode=""):
    """Return the impedance into p1 over SWEEP, with p2 grounded."""
    deck = f".include {netlist}\nx1 a 0 0 ind {instance}\ni1 0 a ac 1\n{cards}"
    _, real, imaginary = ngspice(deck, ["ac lin 40 0.2g 8g"], "v(a)", mode)
    return real + 1j * imaginary


@pytest.mark.parametrize(("n", "d", "celsius"), [(3, 90, 27), (2, 150, 125), (4, 75, -40)])
def test_an_instance_between_the_members_at_any_temperature(coils, n, d, celsius):
    found = impedance(coils / "ind.cir", f"nr_r={n} d={d}u s=2u", f".temp {celsius}")
    true = 1 / coil(n, d * 1e-6, SWEEP, celsius).y[:, 0, 0]
    assert found.imag == pytest.approx(true.imag, rel=0.01)
    assert found.real == pytest.approx(true.real, rel=0.03)


def test_kicads_mode_gives_the_same(coils):
    both = [impedance(coils / "ind.cir", "d=100u", ".temp 85", mode) for mode in ("", "ltpsa")]
    assert both[1] == pytest.approx(both[0])


def test_the_corners_move_what_has_a_tolerance(coils):
    slow, plain = (
        impedance(coils / "ind.slow.cir", "d=100u"),
        impedance(coils / "ind.cir", "d=101u"),
    )
    assert slow.real[0] / plain.real[0] == pytest.approx(1.1, abs=0.003)
    assert slow.imag[10] == pytest.approx(plain.imag[10], rel=0.003)


def test_the_files_say_what_holds(coils, family):
    header = (coils / "ind.cir").read_text()
    assert "Result: verified" in header and "Default: nr_r=3 d=130u s=2u" in header
    assert "Valid: nr_r from 2 to 4; d from 60 um to 180 um; s = 2 um only" in header
    assert max(map(len, header.splitlines())) <= 132
    assert "nr_r=3 d=130u s=2u" in (coils / "ind.kicad_sym").read_text()
    assert [one.label for one in family.members if one.set_aside] == [STRANGER]
    page = (coils / "ind.html").read_text()
    assert f"{STRANGER} does not belong" in page and "Over nr_r" in page and "peak Q" in page
    assert to_json(family, "ind") == (coils / "ind.json").read_text()


@pytest.mark.skipif(not HAS_OSDI, reason="needs an ngspice with OSDI")
def test_the_module_warns_outside_its_region(coils, tmp_path):
    shutil.copy(coils / "ind.va", tmp_path)
    subprocess.run([probe_tools()["openvaf"].path, "ind.va"], cwd=tmp_path, check=True)

    def warnings(instance):
        deck = f"t\nn1 a 0 0 m {instance}\n.model m ind\ni1 0 a 1m\n"
        (tmp_path / "t.cir").write_text(f"{deck}.control\npre_osdi ind.osdi\nop\n.endc\n")
        done = subprocess.run(["ngspice", "-b", "t.cir"], cwd=tmp_path, capture_output=True)
        return set(re.findall("valid region: (.*)", (done.stdout + done.stderr).decode()))

    assert warnings("d=180u nr_r=2") == set()
    assert warnings("d=200u") == {"d is outside 60 um to 180 um"}


@pytest.mark.parametrize("d", [0, -1, 1e-9, 1e3])
def test_any_instance_is_passive_and_has_a_notice(family, d, caplog):
    gains = np.linalg.svd(family.at(d=d, nr_r=50)(np.geomspace(1, 1e13, 60)), compute_uv=False)
    assert gains.max() < 1 + 1e-9 and "d is outside 60 um to 180 um" in caplog.text


def test_a_law_that_is_wrong_only_between_the_members_fails(coils, tmp_path):
    files = cardsmith.ModelFiles.find(shutil.copytree(coils, tmp_path / "out") / "ind.json")
    text = files.spice.read_text()
    wrong = text.replace(".param cs_rdc={", ".param cs_rdc={(1+1e3*abs(d-130e-6))*")
    files.spice.write_text(wrong)
    failed = {check.name for check in cardsmith.verify(files, veriloga="skip").failures}
    assert wrong != text and "AC between the members" in failed
    assert "AC against the model" not in failed


def test_a_design_is_the_best_of_the_true_coils(coils, cli):
    def true(n, d):
        (z,) = coil(n, d, np.array([3e9])).z
        ohms = z[0, 0] + z[1, 1] - 2 * z[0, 1]
        return ohms.imag / (6e9 * np.pi), ohms.imag / ohms.real

    done = cli("design", coils, "--at", "3G", "--target", "L=2nH", "--maximise", "Q", "--json")
    found = json.loads(done.out)["parameters"]
    sizes, rivals = np.linspace(60e-6, 180e-6, 25), []
    for n in (2, 3, 4):
        henries, q = np.transpose([true(n, d) for d in sizes])
        rivals.append(np.interp(2e-9, henries, q, left=0, right=0))
    assert done.status == 0 and found["nr_r"] == 2 + np.argmax(rivals)
    assert true(found["nr_r"], found["d"]) == pytest.approx((2e-9, max(rivals)), rel=0.015)


def test_a_design_keeps_bounds_and_says_what_it_cannot_meet(family, coil_model):
    found = cardsmith.design(
        family, at=3e9, at_least={"L": 2e-9}, at_most={"nr_r": 3}, minimise="d"
    )
    assert found.parameters["nr_r"] == 3 and 2e-9 <= found.figures["L"] < 2.01e-9
    beyond = cardsmith.design(family, at=1e9, target={"L": 1e-7})
    assert beyond.instance == "nr_r=4 d=180u s=2u" and "not 100 nH" in beyond.unmet[0]
    for model, demands, message in (
        (family, {"maximise": "peakQ"}, "did you mean 'peak_Q'"),
        (family, {"target": {"d": 1e-3}}, "outside the valid 60 um to 180 um"),
        (family, {"at": 1e12}, "outside the family's band"),
        (coil_model, {}, "needs a family"),
    ):
        with pytest.raises(cardsmith.InputError, match=message):
            cardsmith.design(model, **demands)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d["laws"].pop("rdc"), "must"),
        (lambda d: d["laws"]["rdc"].update(scale=-1.0), "laws.rdc.scale"),
        (lambda d: d["laws"]["rdc"]["terms"].update(other=1.0), "laws.rdc"),
        (lambda d: d["region"]["axes"][0].update(name="a b\n.end"), "a lower-case name"),
        (lambda d: d["region"]["axes"][1].update(offset=-1e-4), "offset"),
        (lambda d: d["default"].update(d=1e-4), "default must be a member"),
        (lambda d: d["base"].update(kind="ekv"), "must be lumped or fet"),
    ],
)
def test_a_damaged_family_is_refused(coils, tmp_path, damage, message):
    document = json.loads((coils / "ind.json").read_text())
    damage(document)
    (tmp_path / "ind.json").write_text(json.dumps(document))
    with pytest.raises(cardsmith.InputError, match=f"damaged.*{message}"):
        cardsmith.load(tmp_path / "ind.json")


def test_a_fet_follows_its_bias_and_the_simulators_temperature(tmp_path):
    points = [
        {"vgs": v, "vds": 1.5, "temp": t} for v in (0.4, 0.6, 0.8, 1.1) for t in (-40, 27, 125)
    ]
    members = [(fet(point["vgs"], celsius=point["temp"]), point) for point in points]
    family = cardsmith.fit_fet(members, family=True, extend=False)
    true = fet(0.5, celsius=85)
    assert rms(family.at(vgs=0.5, temp=85)(true.f) - true.s) < 0.015
    verification = cardsmith.verify(cardsmith.write(family, tmp_path, "nch"))
    assert verification.verified, verification.verdict
    assert cardsmith.design(family, at=5e9, maximise="gm").parameters == {"vgs": 1.1, "vds": 1.5}


def inductors(folder, lengths, factor=1.0):
    return saved(folder, {f"l_len{x}u.s1p": lossy_inductor(x * 1e-6, factor) for x in lengths})


@pytest.mark.parametrize("kind", ["lumped", "fet"])
def test_all_cores_write_the_same_files_as_one(kind, tmp_path, monkeypatch):
    def written(folder):
        if kind == "fet":
            members = [(fet(v), {"vgs": v}) for v in (0.4, 0.6, 0.8, 1.1)]
            family = cardsmith.fit_fet(members, family=True, extend=False)
        else:
            members = [(lossy_inductor(x), {"x": x}) for x in (1e-4, 2e-4, 3e-4, 4e-4)]
            family = cardsmith.fit_lumped(members, family=True)
        files = cardsmith.write(family, tmp_path / folder, "m")
        return files.json.read_text(), files.spice.read_text()

    alone = written("one")
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert written("all") == alone


def test_verdicts_on_few_members_and_on_other_data(tmp_path, cli, few_benches):
    def made(lengths, *options):
        data = inductors(tmp_path / f"data{len(lengths)}", lengths)
        return cli("lumped", data, "--family", "-o", tmp_path, "--name", "m", *options)

    assert "coarse: with 2 members, none can be left out" in made((100, 400)).out
    assert "choose another with --rename" in made((100, 400), "--rename", "len=m").err
    assert "nothing called 'metl'" in made((100, 400), "--tolerance", "metl=1%").err
    assert "add --family" in cli("lumped", tmp_path / "data2", "--metal-tc", "0.004").err
    assert re.search(r"l_len200u.s1p +len=200u +left out", made((100, 200, 400)).out)
    for factor, verdict in ((1.0, "verified"), (1.06, "coarse: in l_len300u.s1p")):
        other = inductors(tmp_path / "other", [300], factor)
        assert verdict in cli("verify", tmp_path / "m.json", "--data", other).out


def test_a_release_has_the_corners_and_sees_the_drift(tmp_path, few_benches_in_releases):
    entry = '[models.m]\nkind = "lumped"\ndata = ["data"]\n'
    entry += 'options = { family = true, tolerance = { inductance = "5%" } }\n'
    (tmp_path / "cards.toml").write_text(f'veriloga = "skip"\n{entry}')

    def released(name, lengths, factor=1.0, **options):
        shutil.rmtree(tmp_path / "data", ignore_errors=True)
        inductors(tmp_path / "data", lengths, factor)
        return cardsmith.release(tmp_path / "cards.toml", tmp_path / name, **options)

    assert released("first", (100, 200, 400)).passed
    deck = f".include {tmp_path}/first/corners/slow.lib\nx1 a 0 m len=300u\ni1 0 a ac 1"
    henries = ngspice(deck, ["ac lin 1 1g 1g"], "v(a)")[2] / (2e9 * np.pi)
    assert henries == pytest.approx(1.05e-9 * 3**1.3, rel=1e-3)
    assert "len=200u" in (tmp_path / "first/xschem/m.sym").read_text()
    for lengths, factor, change in (
        ((100, 200, 400), 1.1, "L rose from"),
        ((100, 200, 300), 1.0, "no longer covers len=400u"),
    ):
        (model,) = released("next", lengths, factor, against=tmp_path / "first").models
        assert model.drifted and change in model.change
