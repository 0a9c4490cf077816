"""A damaged NAME.json is refused in one line, or else it is a model that can be used."""

import json
import math
import os
import random

import pytest

import cardsmith
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.files import load_stored, stored_of
from cardsmith.releases.drift import drift_between
from cardsmith.report.earlier_releases import drawing
from stored_support import DELETED, MODELS, edited, places, replacements, unpacked

ROUNDS = int(os.environ.get("CARDSMITH_FUZZ_ROUNDS", "0"))
# How many edits of each key are loaded, and how many of a model's that load are then used.
EDITS_PER_KEY, USED = 2 + ROUNDS, 3 + ROUNDS
# Simulating and drawing take most of the time, so only a long run does them for every model.
SIMULATED = MODELS if ROUNDS else ("coil",)
# The fixtures were written before these keys were added.
CONDITION = {"name": "vds", "low": 0.1, "high": 1.2, "origin": "a column", "files": ["a.csv"]}
LATER_KEYS = {
    "fit": {},
    "fet": {"conditions": [CONDITION], "extension_names": ["gate pad"]},
    "ekv": {"conditions": [CONDITION]},
}
NEVER_VALID = ("nan", "infinite")


@pytest.fixture
def models(tmp_path):
    return unpacked(tmp_path / "desk") / "release/models"


def replace_file(path, content):
    """Some file systems flush a file that is overwritten in place, which takes far longer."""
    path.unlink()
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())


def load_or_refuse(path):
    try:
        return cardsmith.load(path)
    except cardsmith.InputError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
        assert len(str(error)) < len(str(path)) + 500
        return None


@pytest.mark.parametrize("name", MODELS)
def test_small_edits_of_every_key(models, name, monkeypatch):
    path, generator = models / f"{name}.json", random.Random(name)
    text = path.read_text()
    document = json.loads(text)
    document |= LATER_KEYS[document["kind"]]
    usable, refused = [], 0
    for place, value in places(document):
        edits = list(replacements(value).items())
        for how, new in generator.sample(edits, min(EDITS_PER_KEY, len(edits))):
            replace_file(path, edited(document, place, new))
            if load_or_refuse(path):
                assert how not in NEVER_VALID, place
                usable.append((place, new))
            else:
                refused += 1
    assert 0 < len(usable) < refused

    for count, (place, new) in enumerate(generator.sample(usable, min(USED, len(usable)))):
        replace_file(path, edited(document, place, new))
        model = cardsmith.load(path)
        assert kind_of(model).checks(model, None, Settings())[0]
        if count == 0 and name in SIMULATED:
            assert cardsmith.verify(path, veriloga="skip").exit_status in (0, 1)
        else:
            monkeypatch.setattr(drawing, "draw", lambda _: "not drawn")
        written = cardsmith.write(model, models.parent / "again", name)
        assert cardsmith.load(written).kind == document["kind"]
        assert drift_between(name, load_stored(path), stored_of(text), None).text


@pytest.mark.parametrize("name", MODELS)
def test_cut_and_garbled_text(models, name):
    path, generator = models / f"{name}.json", random.Random(name)
    content, refused = path.read_bytes(), 0
    for _ in range(40):
        at = generator.randrange(len(content) - 2)
        replace_file(path, content[:at])
        assert load_or_refuse(path) is None
        replace_file(path, content[:at] + generator.randbytes(1) + content[at + 1 :])
        refused += load_or_refuse(path) is None
    assert refused > 20


@pytest.mark.parametrize(
    ("name", "place", "new", "message"),
    [
        ("coil", "kind", [], "kind must be text, not a list"),
        ("coil", "passive", "yes", 'passive must be true or false, not "yes"'),
        ("coil", "fit", DELETED, "'fit' is missing"),
        ("coil", "fit rms_error", math.nan, "fit.rms_error must be finite"),
        ("coil", "constant 0 0", 3.0, "passive is true, but the model has a gain of"),
        ("coil", "groups 0 poles 0 0", 1e9, "groups[0]: poles must be stable"),
        ("coil", "groups 0 rows 0", 0.5, "groups[0].rows[0] must be a whole number"),
        ("coil", "data s shape", [1, 2, 2], "data.s: the array does not hold as many values"),
        ("pulsed", "data runs 1 step", 0.5, "data.runs[1].step is too long for the band"),
        ("pulsed", "fit tail_error", None, "fit.tail_error is missing"),
        ("rf_fet", "points 0 laws cdsi", DELETED, "points has no law for 'cdsi'"),
        ("rf_fet", "measurements 0 f50", DELETED, "'f50' is missing from measurements[0]"),
        ("widths", "measurements 2 bias", 2, "measurements[2]: the bias must be from 1 to 1"),
        ("widths", "measurements 0 nf", None, "measurements[0].nf is needed"),
        ("nch", "parameters VTO", DELETED, "'VTO' is missing from parameters"),
        ("nch", "curves 3 instance l", -1e-6, "curves[3].instance.l must be from 1e-10 to 100"),
        ("nch", "curves 3 kelvin", 0, "curves[3].kelvin must be a number from 0.001 to 10000"),
        ("nch", "parameters VT0", 0, "parameters has the unknown key 'VT0'; did you mean 'VTO'?"),
        ("nch", "options floor", math.inf, "options.floor must be finite"),
        ("widths", "measurements 1 curves gmi dtype", 8, "measurements[1].curves.gmi.dtype must"),
        ("predicted", "curves", DELETED, "'curves' is missing"),
    ],
)
def test_every_command_names_the_place(models, cli, name, place, new, message):
    path, release = models / f"{name}.json", models.parent
    keys = [int(key) if key.isdigit() else key for key in place.split()]
    path.write_text(json.dumps(edited(json.loads(path.read_text()), keys, new)))
    against = ["release", release.parent / "cards.toml", "-o", release.parent / "new", "--against"]
    for done in (cli("verify", path), cli(*against, release)):
        assert (done.status, done.err.count("\n")) == (2, 1)
        assert f"{path}: the model is damaged: {message}" in done.err
    assert not (release.parent / "new").exists()


def test_a_repeated_key(models):
    path = models / "nch.json"
    path.write_text(path.read_text().replace('"VTO":', '"VTO": 0.1, "VTO":', 1))
    with pytest.raises(cardsmith.InputError, match="the key 'VTO' is there twice"):
        cardsmith.load(path)


def test_a_possible_value_that_is_wrong_fails_the_verification(models):
    path = models / "rf_fet.json"
    place = ["points", 0, "laws", "gmi", 0, 0]
    path.write_text(json.dumps(edited(json.loads(path.read_text()), place, 0.06)))
    assert cardsmith.verify(path, veriloga="skip").exit_status == 1


def test_a_release_with_a_damaged_provenance(models, cli):
    release = models.parent
    (release / "provenance.json").write_text('{"models": 3}')
    done = cli(
        "release", release.parent / "cards.toml", "-o", release.parent / "new", "--against", release
    )
    assert done.status == 2 and "provenance.json: this is damaged" in done.err
