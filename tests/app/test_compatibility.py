"""Programs written against any release keep working, and what it stored opens whole."""

import json
import shlex
import tarfile
from contextlib import suppress

import pytest

import cardsmith
from cardsmith.models.storage import unpack
from cardsmith.publishing.files import load_stored, to_json
from interface_support import flags, key_paths, manifest_options, python_names, template_names
from release_support import manifest, snapshot
from stored_support import FIXTURES, MODELS, unpacked
from support import ngspice

INTERFACES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(FIXTURES.parent.glob("*/interface.json"))
}
PRINTED = INTERFACES[FIXTURES.name]["printed"]
each_release = pytest.mark.parametrize("release", INTERFACES)
# The defaults that changed so as to correct results. The earlier values are still accepted.
CORRECTED = {"dc636f7": {"fit": {"weighting", "max_order", "tolerance"}}}
# A MOSFET now gets its compiled module unasked, which only adds files.
CORRECTED["5ecdc9f"] = {command: {"osdi"} for command in ("ekv", "fet", "fit", "mesomos")}
# The keywords that were always required, though the signature did not show them.
HIDDEN = {"mesomos": {"length", "width", "tox", "doping"}}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(unpacked(tmp_path / "desk"))
    return tmp_path / "desk"


def losses(old, new, place=""):
    """Return the places where `new` lacks something of `old`. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        # Another zlib may pack the same array otherwise.
        if "zlib" in old:
            return [] if unpack(old).tobytes() == unpack(new).tobytes() else [place]
        return [x for k in old for x in losses(old[k], new.get(k, ...), f"{place}.{k}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [x for k, item in enumerate(old) for x in losses(item, new[k], f"{place}[{k}]")]
    return [] if old == new else [place]


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_opens_whole_and_verifies(desk, name):
    path = desk / f"release/models/{name}.json"
    stored, model = json.loads(path.read_text()), cardsmith.load(path)
    del stored["generator"]
    again = cardsmith.write(model, desk / "again", name)
    assert losses(stored, json.loads(again.json.read_text())) == []
    assert to_json(cardsmith.load(again), name) == again.json.read_text()
    verification = cardsmith.verify(path, veriloga="auto" if name == "coil" else "skip")
    assert verification.passed, verification.failures
    # The earlier netlist of a MOSFET proves that its card kept its currents and charges.
    unchecked = {
        c.name for c in verification.checks if c.status != "passed" and c.subject == "SPICE"
    }
    later = {"noise at the corners", "shot noise"}
    later |= {"current-fed diode", "current mirror", "cross-coupled LC pair"}
    assert unchecked == (later if model.kind == "ekv" else set())


def test_a_mosfet_of_5ecdc9f_keeps_its_values_and_its_default_size(tmp_path):
    with tarfile.open(FIXTURES.with_name("5ecdc9f") / "written.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    stored, model = json.loads((tmp_path / "nch.json").read_text()), cardsmith.load(tmp_path)
    del stored["generator"]
    again = cardsmith.write(model, tmp_path / "again", "nch")
    assert losses(stored, json.loads(again.json.read_text())) == []
    deck = ".include {}\nx1 d g 0 b nch\nvd d 0 0\nvg g 0 0\nvb b 0 0\n.options reltol=1e-6"
    sweep = ["dc vg 0.2 1.8 0.2 vd 0.2 1.8 0.8"]
    old, new = (
        ngspice(deck.format(p), sweep, "i(vd)") for p in (tmp_path / "nch.cir", again.spice)
    )
    assert new[1] == pytest.approx(old[1], rel=1e-5)
    verification = cardsmith.verify(tmp_path / "nch.json", veriloga="skip")
    assert verification.passed, verification.failures


@pytest.mark.parametrize("form", ["whole", "without_data"])
@pytest.mark.parametrize("name", ["spiral", "spirals", "cable"])
def test_a_kind_of_version_0_2_opens_whole_and_equals_its_netlist(tmp_path, form, name):
    with tarfile.open(FIXTURES.with_name("0.2.0") / "written.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    path = tmp_path / form / f"{name}.json"
    stored, opened = json.loads(path.read_text()), load_stored(path)
    del stored["generator"]
    again = to_json(opened.model, name, opened.scale, opened.withheld)
    assert losses(stored, json.loads(again)) == []
    verification = cardsmith.verify(path, veriloga="skip")
    assert verification.passed, verification.failures


@pytest.mark.usefixtures("few_benches_in_releases")
def test_the_manifest_and_its_template_rebuild_the_release_in_place(desk):
    (desk / "release/notes.txt").write_text("mine")
    before = snapshot("release")
    compared = cardsmith.release("cards.toml", "other", against="release", jobs=1).models
    assert len(compared) == 7 and "new" not in {model.change for model in compared}
    # Today's MOSFET extraction guesses other charges where no C-V was measured, as the gate says.
    assert {model.name for model in compared if model.drifted} <= {"nch", "predicted"}
    result = cardsmith.release("cards.toml", "release", jobs=1)
    assert result.passed, [model.verdict for model in result.models]
    after = snapshot("release")
    assert before.keys() <= after.keys() and after["notes.txt"] == b"mine"
    assert b"from simulated data" in after["models/nch.html"]
    old, new = (key_paths(json.loads(files["provenance.json"])) for files in (before, after))
    assert old <= new and not (desk / "release.failed").exists()


def test_another_release_takes_the_place_of_all_its_files(desk):
    assert cardsmith.release(manifest(desk, 1), "release").notices == ()
    cardsmith.release(manifest(desk, 1), "fresh")
    assert snapshot("release") == snapshot("fresh") and not (desk / "release/corners").exists()


def breaks(old, new, corrected=(), hidden=()):
    """Return the parameters for which a call that worked would now fail, or mean something else."""
    now = {name: rest for name, *rest in new}
    before = {name for name, *_ in old} | set(hidden)
    found = [n for n, kind, *default in new if not (n in before or default or "VAR_" in kind)]
    for index, (name, kind, *default) in enumerate(old):
        # The keywords that hid behind ** are held by the recorded options of the manifest.
        if kind != "VAR_KEYWORD" and (
            name not in now
            or (kind in POSITIONAL and new[index][:2] != [name, kind])
            or (default and now[name][1:] != default and not (name in corrected and now[name][1:]))
        ):
            found.append(name)
    return found


@each_release
def test_public_names_and_signatures(release):
    present, corrected = python_names(), CORRECTED.get(release, {})
    assert INTERFACES[release]["python"].keys() - present.keys() == set()
    broken = {
        name: breaks(old, present[name], corrected.get(name, ()), HIDDEN.get(name, ()))
        for name, old in INTERFACES[release]["python"].items()
        if old is not None
    }
    assert {name: which for name, which in broken.items() if which} == {}


@each_release
def test_flags(release):
    present, recorded = flags(), json.loads(json.dumps(INTERFACES[release]["flags"]))
    for command, names in CORRECTED.get(release, {}).items():
        for name in names:
            del recorded[f"{command} --{name.replace('_', '-')}"]["default"]
    for flag in (*present.values(), *recorded.values()):
        with suppress(KeyError, ValueError):
            flag["default"] = float(flag["default"])
    assert losses(recorded, present) == []
    # A new command may require what it likes.
    commands = {flag.split()[0] for flag in recorded}
    added = [flag for flag in present.keys() - recorded.keys() if flag.split()[0] in commands]
    assert [flag for flag in added if present[flag]["required"]] == []


@each_release
def test_template_names_and_manifest_options(release):
    assert set(INTERFACES[release]["templates"]) <= set(template_names())
    for kind, names in INTERFACES[release]["manifest"].items():
        assert set(names) <= set(manifest_options()[kind])


@pytest.mark.usefixtures("few_benches")
@pytest.mark.parametrize("command", PRINTED)
def test_printed_keys(desk, cli, command):
    done, recorded = cli(*shlex.split(command)), PRINTED[command]
    assert done.status == recorded["exit_status"]
    assert set(recorded["keys"]) - key_paths(json.loads(done.out)) == set()
