"""Templates that users wrote against the released version, held to the files that it wrote."""

import re

import pytest

import cardsmith
from cardsmith.publishing.steps import emit
from cardsmith.synthesis.dialects.template_loading import read_templates, using_templates
from stored_support import FIXTURES, unpacked

RELEASED = read_templates(FIXTURES / "built-in")


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("released") / "desk") / "release/models"


@pytest.mark.parametrize("name", ["rf_fet", "widths"])
def test_copies_of_the_released_templates_give_a_fet_with_the_same_parameters(
    models, tmp_path, name
):
    """Its inner nodes have been renamed and scaled since, so its files are simulated."""
    with using_templates(RELEASED):
        files = cardsmith.write(cardsmith.load(models / f"{name}.json"), tmp_path, name)
    head = r"(?m)^(?:\.subckt|\+) .*"
    released = re.findall(head, (models / f"{name}.cir").read_text())
    assert re.findall(head, files.spice.read_text()) == released
    verification = cardsmith.verify(files)
    assert verification.passed, verification.failures


def test_copies_of_the_released_templates_give_a_mosfet_that_verifies(models, tmp_path):
    """Its equations have grown since, so its files are simulated and not compared."""
    with using_templates(RELEASED):
        files = cardsmith.write(cardsmith.load(models / "nch.json"), tmp_path, "nch")
    verification = cardsmith.verify(files, strict=True)
    assert verification.passed, verification.failures
    assert "shot noise" in {check.name for check in verification.checks}


def test_copies_of_the_released_templates_give_a_macromodel_that_verifies(models, tmp_path):
    """A macromodel's noise inputs are not unique, so its files are simulated and not compared."""
    with using_templates(RELEASED):
        files = cardsmith.write(cardsmith.load(models / "coil.json"), tmp_path, "coil")
    assert "Inner nodes hold signals" not in files.veriloga.read_text()
    verification = cardsmith.verify(files)
    assert verification.passed, verification.failures


@pytest.mark.parametrize("name", ["nch", "rf_fet", "coil"])
def test_a_template_may_include_the_built_in_one(models, name):
    model = cardsmith.load(models / f"{name}.json")
    own = {key: f'ours\n{{% include "built-in/{key}" %}}' for key in RELEASED}
    with using_templates(own):
        wrapped = emit(model, name)
    plain = emit(model, name)
    assert (wrapped.spice, wrapped.veriloga) == (f"ours\n{plain.spice}", f"ours\n{plain.veriloga}")


def test_a_release_from_copies_of_all_the_released_templates(tmp_path):
    (tmp_path / "cards.toml").write_text(
        f"templates = '{FIXTURES / 'built-in'}'\n"
        f"[models.coil]\nkind = 'fit'\ndata = ['{FIXTURES / 'data/coil.s2p'}']\n"
    )
    assert cardsmith.release(tmp_path / "cards.toml", tmp_path / "out", jobs=1).passed
    index = (tmp_path / "out/index.html").read_text()
    assert "released: every model passed" in index and 'href="models/coil.cir"' in index
    # Only today's page has a style for coarse models.
    assert ".coarse" not in index
    assert ".subckt coil p1 p2 ref" in (tmp_path / "out/models.lib").read_text()
