"""A kind is one file, and the three fronts derive from what it declares."""

import inspect
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cardsmith
from cardsmith.kinds.registry import all_kinds
from interface_support import flags, manifest_options
from release_support import COMMAND
from support import ROOT, ngspice

FUNCTIONS = {
    "fit": "fit",
    "lumped": "fit_lumped",
    "fet": "fit_fet",
    "ekv": "fit_ekv",
    "mesomos": "mesomos",
}


def test_a_kind_in_one_file_gets_a_command_and_is_released(tmp_path):
    package = shutil.copytree(Path(cardsmith.__file__).parent, tmp_path / "site/cardsmith")
    shutil.copy(ROOT / "tests/fixtures/resistor_kind.py", package / "kinds/resistor.py")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        return subprocess.run(
            [*COMMAND, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    (tmp_path / "iv.csv").write_text("V (V),I (mA)\n1,10\n2,20\n")
    done = run("resistor", "iv.csv", "--leads", "500m", "--strict", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["ohms"] == pytest.approx(99.5)
    assert run("verify", "out/iv.json", "--veriloga", "skip").returncode == 0

    entry = '[models.load]\nkind = "resistor"\ndata = "iv.csv"\nveriloga = "skip"\n'
    (tmp_path / "cards.toml").write_text(entry + 'options = { leads = "25 ohm" }\n')
    assert run("release", "cards.toml").returncode == 0
    deck = f".include {tmp_path}/release/models.lib\nx1 a 0 load\ni1 0 a 1"
    assert ngspice(deck, ["op"], "v(a)")[1] == pytest.approx(75)

    (tmp_path / "cards.toml").write_text(entry)
    assert "moved by 0.33, past" in run("release", "cards.toml", "--against", "release").stdout
    (tmp_path / "cards.toml").write_text(entry + "options = { lead = 1 }\n")
    assert "did you mean 'leads'" in run("release", "cards.toml").stderr


@pytest.mark.parametrize("name", all_kinds())
def test_every_front_has_every_option(name):
    function, keys = getattr(cardsmith, FUNCTIONS[name]), manifest_options()[name]
    parameters = inspect.signature(function).parameters
    keywords = {n for n, p in parameters.items() if p.kind is p.KEYWORD_ONLY}
    assert keywords - {"deembedding"} == set(keys)
    assert all(f"\n{key}: " in function.__doc__ for key in keywords)
    singular = {"bounds": "bound", "columns": "column", "parameters": "parameter"}
    assert {f"{name} --{singular.get(k, k).replace('_', '-')}" for k in keys} <= flags().keys()
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cardsmith.fit("a.s2p", tolerence=1), "did you mean 'tolerance'"),
        (lambda: cardsmith.mesomos(lenght=1e-6), "mesomos has no option 'lenght'; did you mean"),
        (lambda: cardsmith.mesomos(vg=1, vd=1), "missing a required .*'length'"),
        (lambda: cardsmith.deembed("a.s2p", opem="b.s2p"), "did you mean 'open'"),
        (lambda: cardsmith.Deembedding(shrot="b.s2p"), "Deembedding has no option 'shrot'"),
        (lambda: cardsmith.verify("a.json", strikt=True), "did you mean 'strict'"),
    ],
)
def test_a_mistyped_keyword(call, message):
    with pytest.raises(cardsmith.InputError, match=message) as caught:
        call()
    assert isinstance(caught.value, TypeError)


def test_a_type_checker_knows_the_keywords_and_the_results(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(
        "import cardsmith\n"
        'order: int = cardsmith.fit("a.s2p", order=3).order\n'
        'cardsmith.fit("a.s2p", order="three")\n'
        'cardsmith.Deembedding(opem="b.s2p")\n'
        'text: str = cardsmith.load("a.json")\n'
    )
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in said.splitlines() if ": error:" in line] == [*"345"]
