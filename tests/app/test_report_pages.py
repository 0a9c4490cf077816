"""The pages of each kind and of a release in a browser, offline."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import cardsmith
from browser_support import PLOT, assert_legible_ticks, boxes, curve
from cardsmith.common.units import format_quantity
from cardsmith.kinds.registry import kind_of
from cardsmith.report.content import Summary
from cardsmith.report.page import render_report
from cardsmith.synthesis.dialects.template_loading import read_templates, using_templates
from part_support import DECADES, capacitor_ohms, mounted
from release_support import ladder, manifest, needs
from stored_support import FIXTURES
from support import ROOT, random_ladder

pytestmark = needs("chromium")


def assert_all_in_view(tab):
    width = tab.viewport_size["width"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    for left, _, right, _ in boxes(tab.locator(f"{PLOT} .area > svg, #models td")):
        assert 0 <= left < right <= width


def test_a_capacitor_in_series_has_no_view_of_z(opened, tmp_path):
    data = mounted(DECADES, capacitor_ohms(DECADES, 1e-6, 5e-3, 4e-10), "series")
    with opened(cardsmith.write(cardsmith.fit(data), tmp_path, "cap").report) as tab:
        views = tab.get_by_label("View").first.locator("option").all_text_contents()
        assert "series impedance |1/Y|" in views and not [name for name in views if " Z" in name]


def test_a_28_port_is_small_and_its_map_of_errors_has_contrast(opened, tmp_path):
    model = cardsmith.fit(random_ladder(np.linspace(1e8, 1e9, 120), 28, 0), tolerance=0.03)
    page = cardsmith.write(model, tmp_path, "bus").report
    assert page.stat().st_size < 1.5e6
    with opened(page) as tab:
        assert_legible_ticks(tab)
        fills = tab.locator(".cell").evaluate_all("all => all.map(c => getComputedStyle(c).fill)")
        lightness = [float(re.search(r"[\d.]+", fill)[0]) for fill in fills]
        assert len(fills) == 28 * 28 and np.ptp(lightness) > 0.5


@pytest.mark.parametrize("name", ["coil", "rf_fet", "nch", "hot/coil"])
def test_a_page_of_a_release_stands_alone_at_any_width(opened, example_release, tmp_path, name):
    page = Path(shutil.copy(example_release / f"models/{name}.html", tmp_path))
    assert page.stat().st_size < 1_000_000
    with opened(page) as tab:
        assert tab.locator("body").get_attribute("data-drawn") == "yes"
        for section in tab.locator("section.figure").all():
            assert section.locator(".frame .curve").count() > 0
        # The verdict and the datasheet come first, and the checks that passed are folded.
        parts = ".verdict", "#deck", PLOT, "#summary"
        tops = [tab.locator(part).first.bounding_box()["y"] for part in parts]
        assert tops[1] < tab.viewport_size["height"]
        assert tops == sorted(tops) and not tab.locator("#passed table").is_visible()
        tab.click("#passed summary")
        assert tab.locator("#passed table").is_visible()
        for width in (640, 400):
            tab.set_viewport_size({"width": width, "height": 720})
            for _ in range(3):
                tab.evaluate("new Promise(requestAnimationFrame)")
            assert_all_in_view(tab)
        assert_legible_ticks(tab)


def test_the_index_fits_a_phone_and_each_link_has_its_file(opened, example_release):
    with opened(example_release / "index.html", viewport={"width": 400, "height": 720}) as tab:
        assert_all_in_view(tab)
    for page in example_release.rglob("*.html"):
        links = re.findall(r'href="(?!data:|#)([^"#]*)', page.read_text())
        assert links and [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.usefixtures("few_benches_in_releases")
def test_a_failed_release_offers_no_file_and_no_deck(opened, tmp_path):
    plan = manifest(tmp_path, 2, head='veriloga = "skip"\n')
    plan.write_text(plan.read_text() + "\nmax_error = 1e-30\n")
    folder = cardsmith.release(plan, tmp_path / "kit", jobs=1).folder
    for name in ("m0", "m1"):
        with opened(folder / f"models/{name}.html") as tab:
            assert tab.locator(".frame .curve").count() and tab.locator("#deck").count() == 0
            assert tab.locator("a:not([href^='#'])").count() == 0


def test_any_device_of_a_wafer(opened, example_release):
    model = cardsmith.load(example_release / "models/pch.json")
    with opened(example_release / "models/pch.html") as tab:
        for die in {c.die for c in model.record.curves}:
            tab.get_by_label("Transistors").select_option(die)
            first = next(c for c in model.record.curves if c.die == die and c.swept == "vg")
            shown = curve(tab.locator(PLOT).first, 0)
            np.testing.assert_allclose(shown, [first.x, abs(first.values)], rtol=1e-6)


def test_a_table_that_sweeps_the_gate_also_gives_output_curves(opened, example_release):
    table = np.loadtxt(ROOT / "examples/data/nmos.csv", delimiter=",", skiprows=2)
    with opened(example_release / "models/nch.html") as tab:
        tab.get_by_label("Transistors").select_option("W10u_L1u")
        titles = tab.locator("section.figure").first.locator(".title").all_text_contents()
        plot = tab.locator(PLOT).nth(titles.index("gds over Vd"))
        last = plot.evaluate("p => p.plot.curves.length") - 1
        _, vd, amps, *_ = table[(table[:, 0] == table[:, 0].max()) & (table[:, 4] == 1e-6)].T
        measured, modelled = curve(plot, last - 1)[1], curve(plot, last)[1]
        np.testing.assert_allclose(measured, np.diff(amps) / np.diff(vd), rtol=1e-5)
        np.testing.assert_allclose(modelled, measured, rtol=0.3)


def test_a_fets_plot_gives_the_models_gm(opened, example_release):
    gm = cardsmith.load(example_release / "models/rf_fet.json").parameters["gmi"]
    with opened(example_release / "models/rf_fet.html") as tab:
        plot = tab.locator(PLOT, has_text=f"gmi = {format_quantity(gm, 'S')}")
        for number in range(plot.evaluate("p => p.plot.curves.length")):
            assert np.median(curve(plot, number)[1]) == pytest.approx(gm, rel=0.05)


def test_the_index_sorts_and_leads_to_an_overlay_of_old_and_new(opened, tmp_path):
    plan = manifest(tmp_path, 3, head='veriloga = "skip"\nmax_drift = 9\n')
    cardsmith.release(plan, tmp_path / "old", jobs=1)
    ladder(tmp_path / "m1.s1p", 7)
    cardsmith.release(plan, tmp_path / "new", against=tmp_path / "old", jobs=1)
    assert [path.name for path in (tmp_path / "new/changes").iterdir()] == ["m1.html"]
    old, new = (cardsmith.load(tmp_path / f"{one}/models/m1.json") for one in ("old", "new"))
    with opened(tmp_path / "new/index.html") as tab:
        for _ in range(2):
            tab.click("button:text('Model')")
        assert tab.locator("tbody th").all_text_contents() == ["m2", "m1", "m0"]
        tab.click("button:text('Error')")
        errors = [float(x.split()[0]) for x in tab.locator("td:nth-child(3)").all_text_contents()]
        assert errors == sorted(errors) and len(set(errors)) > 1
        tab.click("text=changes")
        figure = tab.locator("section.figure", has=tab.locator("h2", has_text="S-parameters"))
        figure.scroll_into_view_if_needed()
        for number, model in enumerate((old, new)):
            hertz, decibels = curve(figure.locator(".plot").first, number)
            np.testing.assert_allclose(
                decibels, 20 * np.log10(abs(model(hertz)[:, 0, 0])), atol=1e-6
            )


@pytest.mark.parametrize("name", ["rf_fet", "pch"])
def test_the_overlay_of_a_transistor(opened, example_release, tmp_path, name):
    model = cardsmith.load(example_release / f"models/{name}.json")
    blocks = kind_of(model).overlay(model, model)
    (tmp_path / "page.html").write_text(render_report(name, Summary("", [], {}), None, blocks))
    with opened(tmp_path / "page.html") as tab:
        plot = tab.locator(PLOT).first
        np.testing.assert_allclose(curve(plot, 0), curve(plot, 1))


@pytest.mark.parametrize("own", ["report.html.j2", "page.html.j2"])
def test_a_template_from_before_the_charts_gets_pictures(opened, coil_model, tmp_path, own):
    with using_templates({own: read_templates(FIXTURES / "built-in")[own]}):
        page = cardsmith.write(coil_model, tmp_path, "coil").report
    with opened(page) as tab:
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 2 and all(widths)
