"""What a customer gets: a release without its data, tuned models, and the README."""

import base64
import json
import re
import shutil
import subprocess
import zlib

import numpy as np
import pytest

import cardsmith
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.moves.move import Outlines
from cardsmith.publishing.files import stored_of, to_json
from cardsmith.publishing.withheld import Withheld
from cardsmith.releases.drift import drift_between
from release_support import coil_with, snapshot
from stored_support import DELETED, edited, places
from support import line, network, ngspice, nodal, save, with_noise
from wafer_support import SIZES, dies, saved, size_text

# Every file of data in these tests has this word in its name.
SECRET = "lot77"
NO_DATA = "ship_data = false"
PI = ".subckt pi p1 p2 ref\nLs p1 a 1n\nRs a p2 1\nC1 p1 ref 0.1p\nC2 p2 ref 0.1p\n.ends\n"


def pi_coil(turns):
    frequency = np.linspace(1e8, 5e9, 30)
    branches = [(1, 2, lambda s: 1 / (turns + s * turns**2 * 2e-10))]
    branches += [(k, 0, lambda s: s * turns * 2e-14) for k in (1, 2)]
    return with_noise(network(frequency, nodal(frequency, branches, (50.0, 50.0))), 1e-5, turns)


@pytest.fixture(scope="module")
def models(tmp_path_factory, first_release):
    """A model of each kind, from noisy data whose files are named after the secret."""
    folder = tmp_path_factory.mktemp("data")
    (folder / "pi.cir").write_text(PI)
    coil = save(coil_with(noise=1e-4), folder / f"{SECRET}.s2p")
    members = [save(pi_coil(n), folder / f"{SECRET}_n{n}.s2p") for n in range(2, 7)]
    cable = with_noise(line(np.linspace(2e7, 3e9, 150), 1e-9), 1e-4)
    tables, _ = dies(SIZES[:1] + SIZES[3:4], 6, 1, between=(0.01, 0.02))
    for k, table in enumerate(tables):
        saved(table, folder / f"wafer/{SECRET}_die{k}_{size_text(table)}.csv")
    fet = cardsmith.load(first_release / "models/rf_fet.json").record.measurements[0]
    transistor = save(with_noise(network(fet.frequency, fet.s), 1e-4), folder / f"{SECRET}_f.s2p")
    own = {"topology": folder / "pi.cir"}
    return {
        "macro": cardsmith.fit(coil),
        "cable": cardsmith.fit(save(cable, folder / f"{SECRET}_c.s2p"), delays=True, noise=False),
        "circuit": cardsmith.fit_lumped(members[1], **own),
        "coils": cardsmith.fit_lumped(members, family=True, pattern=f"{SECRET}_n{{n}}.s2p", **own),
        "hemt": cardsmith.fit_fet(transistor, extend=False),
        "nch": cardsmith.fit_ekv(folder / "wafer"),
    }


def measured_values(model):
    record = getattr(model, "record", None)
    if model.kind == "ekv":
        return np.hstack([curve.values[curve.is_on] for curve in record.curves])
    holders = {"fet": lambda: record.measurements, "family": lambda: model.members}
    responses = [one.s for one in holders.get(model.kind, lambda: [record])()]
    return np.hstack([np.ascontiguousarray(s).view(float).ravel() for s in responses])


def numbers_in(text):
    """Return every number that a file holds as text, packed as in JSON, or for a plot."""
    found = [np.array(re.findall(r"-?\d+\.\d{5,}(?:e-?\d+)?", text), float)]
    found += [
        np.frombuffer(zlib.decompress(base64.b64decode(packed)))
        for packed in re.findall(r'"zlib\\?": ?\\?"([\w+/=]+)', text)
    ]
    found += [
        np.frombuffer(base64.b64decode(packed), width)
        for width, packed in re.findall(r'\[\\?"(f[48])\\?",\\?"([\w+/=]+)', text)
    ]
    return np.hstack(found)


def share_found(values, content):
    with np.errstate(over="ignore"):
        numbers = numbers_in(content.decode()).astype("f4")
    return np.isin(np.abs(values).astype("f4"), np.abs(numbers)).mean()


@pytest.mark.parametrize("name", ["macro", "cable", "circuit", "coils", "hemt", "nch"])
def test_a_release_without_data_holds_neither_values_nor_names(release_desk, models, name):
    model, values = models[name], measured_values(models[name])
    whole = to_json(model, name).encode()
    assert SECRET.encode() in whole and share_found(values, whole) == 1

    release_desk.cache = release_desk.folder / "cache"
    body = f"[models.{name}]\n{release_desk.store(SECRET, model)}"
    result = release_desk.release("1", body, head=NO_DATA)
    assert result.passed, result.models[0].verdict
    for path, content in (snapshot(result.folder) | snapshot(release_desk.cache)).items():
        assert SECRET.encode() not in content and share_found(values, content) < 0.02, path
    subprocess.run(["sha256sum", "--quiet", "-c", "SHA256SUMS"], cwd=result.folder, check=True)
    page = (result.folder / f"models/{name}.html").read_text()
    assert '"role":"model"' in page and '"role":"data"' not in page
    assert result.models[0].coarse == bool(kind_of(model).assess(model, None).coarse)

    shipped = result.folder / f"models/{name}.json"
    verification = cardsmith.verify(shipped, veriloga="skip")
    assert verification.passed and not verification.verified
    assert "shipped without its data" in verification.verdict
    needing = [c for c in verification.checks if "the data" in c.name or c.name == "error"]
    assert len(needing) > 1 and {check.status for check in needing} == {"not run"}
    assert release_desk.release("2", body, "1", NO_DATA).models[0].change == "unchanged"


def test_a_family_without_data_still_answers_a_design(models):
    family, demands = models["coils"], {"at": 2e9, "target": {"L": 3.2e-9}}
    bare = stored_of(to_json(kind_of(family).without_data(family), "a")).model
    assert (
        cardsmith.design(bare, **demands).instance == cardsmith.design(family, **demands).instance
    )


def test_the_search_finds_the_data_in_a_report_that_has_it(models, tmp_path):
    for name in ("macro", "nch"):
        page = cardsmith.write(models[name], tmp_path, name).report.read_bytes()
        assert share_found(measured_values(models[name]), page) > 0.3


@pytest.mark.parametrize(
    ("name", "value", "figure"),
    [("circuit", "rs", "Q"), ("coils", "rs", "Q"), ("hemt", "gds", "gds")],
)
def test_a_baseline_gates_alike_with_and_without_its_data(models, name, value, figure):
    def stored(model, has_data):
        kind, withheld = kind_of(model), None if has_data else Withheld.of(model)
        return stored_of(to_json(model if has_data else kind.without_data(model), "a", 1, withheld))

    old = models[name]
    new = stored(kind_of(old).tuned(old, {value: 6.0 if value == "rs" else 9e-3}), has_data=False)
    whole, bare = (drift_between("a", stored(old, has), new, None) for has in (True, False))
    assert figure in {one.figure for one in whole.figures if one.status == "failed"}
    assert whole == bare and SECRET not in whole.page + str(whole.figures)


def test_a_mosfet_is_gated_by_a_baseline_without_data(models):
    old, kind = models["nch"], kind_of(models["nch"])
    new = kind.tuned(old, {"VTO": old.parameters["VTO"] + 0.03, "SVT": 0.05})
    bare = stored_of(to_json(kind.without_data(old), "a")).model
    whole, found = (kind.moves(one, new, Outlines()) for one in (old, bare))
    assert whole == found and {"Id", "spread"} <= {one.figure for one in found if one.excess > 1}
    assert kind.drift(bare, new) == pytest.approx(kind.drift(old, new), rel=0.05)


def test_a_model_without_data_can_be_written_again_and_takes_data_to_verify(
    release_desk, models, cli
):
    body = f"[models.a]\n{release_desk.store('a', models['macro'])}"
    shipped = release_desk.release("1", body, head=NO_DATA).folder / "models/a.json"
    assert cli("write", shipped, "-o", release_desk.folder / "w", "--veriloga", "skip").status == 0
    assert (release_desk.folder / "w/a.cir").read_text() == shipped.with_suffix(".cir").read_text()
    assert cardsmith.verify(shipped, data=coil_with(noise=1e-4), veriloga="skip").verified
    tuned = release_desk.release("2", '[models.a]\nmodel = "1/models/a.json"\nset.r = 1')
    assert "this holds none" in tuned.models[0].verdict


def test_a_damaged_model_without_data_is_refused_or_opens(first_release, tmp_path):
    model, path = cardsmith.load(first_release / "models/nch.json"), tmp_path / "a.json"
    document = json.loads(to_json(kind_of(model).without_data(model), "a", 1, Withheld.of(model)))
    del document["extent"]["sweeps"][1:]
    refused = []
    for place, _ in places({key: document[key] for key in ("extent", "withheld")}):
        for new in (DELETED, "x\ny", -1):
            path.write_text(json.dumps(edited(document, place, new)))
            try:
                cardsmith.load(path)
            except cardsmith.InputError:
                refused.append((place[-1], new))
    assert {("points", -1), ("coarse", "x\ny"), ("sweeps", DELETED)} <= set(refused)


def test_a_stored_model_is_released_as_it_is(release_desk, models):
    result = release_desk.release("1", f"[models.a]\n{release_desk.store('a', models['circuit'])}")
    assert (result.folder / "models/a.json").read_text() == to_json(models["circuit"], "a")


def test_a_set_value_is_simulated_labelled_and_checked_against_the_data(release_desk, models):
    body = f"[models.a]\n{release_desk.store('a', models['circuit'])}set = {{ RS = 4.5 }}\n"
    for folder, head in (("1", ""), ("2", NO_DATA)):
        result = release_desk.release(folder, body, head=head)
        deck = f".include {result.folder}/models.lib\nx1 a 0 0 a\ni1 0 a 1"
        assert ngspice(deck, ["op"], "v(a)")[1] == pytest.approx(4.5)
        assert result.models[0].coarse and re.search("Q|ESR", result.models[0].verdict)
        for name in ("models/a.cir", "models/a.va", "models/a.html", "index.html", "README.md"):
            assert "set by the user" in (result.folder / name).read_text().lower(), name
    limited = release_desk.release("3", f"{body}max_error = 1e-3")
    assert not limited.passed and "'error'" in limited.models[0].verdict


def test_setting_the_values_of_each_kind(models, first_release, carded):
    def tuned(model, **values):
        return kind_of(model).tuned(model, values)

    family = models["coils"]
    doubled = tuned(family, rs=2 * family.at().values["rs"])
    assert doubled.at(n=6).values["rs"] == pytest.approx(2 * family.at(n=6).values["rs"])
    assert doubled.at(n=6).values["ls"] == family.at(n=6).values["ls"]

    widths = cardsmith.load(first_release / "models/widths.json")
    wider = tuned(widths, gmi=1.5 * widths.parameters["gmi"]).at(wf=3e-6)
    assert wider.parameters["gmi"] == pytest.approx(1.5 * widths.at(wf=3e-6).parameters["gmi"])
    assert wider.record.measurements[0].error > 10 * widths.record.measurements[0].error

    mosfet = tuned(carded, vto=0.52)
    assert mosfet.parameters["VTO"] == 0.52 and "VTO" not in mosfet.record.extracted
    assert "do not change its BSIM4 card" in mosfet.record.notices[-1]
    card = tuned(carded, **{"bsim4.vth0": carded.bsim4.parameters["vth0"] + 0.05}).bsim4
    assert card.errors["id"].pooled > 2 * carded.bsim4.errors["id"].pooled

    for model, values, cause in (
        (carded, {"VT0": 1}, "did you mean 'vto'"),
        (carded, {"KP": -1}, "KP must be from"),
        (widths, {"cgsi": -1e-15}, "at least 0"),
        (family, {"ls": -1e-9}, "not be negative"),
        (models["circuit"], {"ls": -1e-9}, "must be positive"),
        (models["macro"], {"r": 1}, "no named parameters"),
    ):
        with pytest.raises(cardsmith.InputError, match=cause):
            tuned(model, **values)


@pytest.mark.parametrize("head", ["", "sections = false"])
def test_each_line_of_the_readme_loads_its_corner(release_desk, models, head):
    body = f"[models.a]\n{release_desk.store('a', models['circuit'])}corners.hot.set.rs = 4\n"
    folder = release_desk.release("1", body, head=head).folder
    rows = re.findall(r"(?m)^\| (typical|hot) \|(.*)", (folder / "README.md").read_text())
    assert [corner for corner, _ in rows] == ["typical", "hot"]
    for corner, cells in rows:
        for text, mode in zip(re.findall("`(.*?)`", cells), ("", "ltpsa", "lt", "hs"), strict=True):
            include = re.sub(r"^(\S+ '?)", rf"\1{folder}/", text)
            volts = ngspice(f"{include}\nx1 a 0 0 a\ni1 0 a 1", ["op"], "v(a)", mode)[1]
            assert volts == pytest.approx(3 if corner == "typical" else 4, rel=0.01)
    assert 'device_model=".include models/a.cir"' in (folder / "xschem/a.sym").read_text()


def test_a_readme_of_the_users_is_left_alone(release_desk, models):
    body = f"[models.a]\n{release_desk.store('a', models['circuit'])}"
    (release_desk.folder / "1/.git").mkdir(parents=True)
    (release_desk.folder / "1/README.md").write_text("mine")
    for _ in range(2):
        folder = release_desk.release("1", body).folder
        assert (folder / "README.md").read_text() == "mine"
        assert "`.include models.lib`" in (folder / "README.cardsmith.md").read_text()


def test_a_dry_run_says_what_would_be_built_and_why(release_desk, models):
    def foreseen(body, head=""):
        before = snapshot(desk.folder / "1") | snapshot(desk.cache)
        result = desk.release("1", body, head=head, dry_run=True)
        assert snapshot(desk.folder / "1") | snapshot(desk.cache) == before
        return [model.verdict.removeprefix("would be built: ") for model in result.models]

    desk, release_desk.cache = release_desk, release_desk.folder / "cache"
    save(coil_with(), desk.folder / "coil.s2p")
    body = f'[models.a]\n{desk.store("a", models["circuit"])}[models.b]\nkind = "fit"\n'
    body += 'data = "coil.s2p"\n'
    assert "no earlier release" in foreseen(body)[0] and not (desk.folder / "1").exists()
    desk.release("1", body)
    assert foreseen(body) == ["up to date"] * 2
    assert foreseen(f'{body}[models.c]\nmodel = "a.json"')[2] == "it is new"
    assert foreseen(body, "max_error = 0.1")[0] == "the limits of its checks changed"
    save(coil_with(1), desk.folder / "coil.s2p")
    assert foreseen(f"{body}options.order = 5") == [
        "up to date",
        "its data and its options changed",
    ]
    shutil.rmtree(desk.cache)
    (desk.folder / "coil.s2p").unlink()
    unchanged, missing = foreseen(body)
    assert unchanged == "nothing changed, but it is not in the cache" and "coil.s2p" in missing
