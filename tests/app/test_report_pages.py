"""The reports in a browser: what an engineer does with them, offline."""

import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import cardsmith
from cardsmith.synthesis.dialects.template_loading import read_templates, using_templates
from release_support import ladder, manifest, needs
from stored_support import FIXTURES
from support import random_ladder

pytestmark = needs("chromium")
PLOT = "section.figure .js-plotly-plot"


@pytest.fixture(scope="module")
def opened():
    from playwright.sync_api import sync_playwright

    @contextmanager
    def open_page(path, others=()):
        """The page may load the `others` and nothing else, and may raise no fault."""
        tab, faults, requests = browser.new_context(offline=True).new_page(), [], []
        for event in ("pageerror", "requestfailed"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert requests == [one.as_uri() for one in (path, *others)]
        yield tab
        assert faults == []
        tab.close()

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        yield open_page


def curve(plot, number):
    return np.array(plot.evaluate(f"p => ['x', 'y'].map(k => Array.from(p.data[{number}][k]))"))


def span(plot):
    return np.array(plot.evaluate("p => p.layout.xaxis.range"))


@pytest.fixture(scope="module")
def ten_port(tmp_path_factory):
    data = random_ladder(np.linspace(1e8, 3e9, 40), 10, 0)
    model = cardsmith.fit(data, tolerance=0.03)
    return data, cardsmith.write(model, tmp_path_factory.mktemp("ten"), "ten").report


def test_any_entry_in_any_view(opened, ten_port):
    data, page = ten_port
    with opened(page) as tab:
        plot, view = tab.locator(PLOT).first, tab.get_by_label("View").first
        tab.get_by_label("Receiving port").select_option("10")
        # Only ports that a branch joins have a series impedance.
        driven = int(abs(data.y[:, 9, :9]).min(axis=0).argmax())
        tab.get_by_label("Driven port").select_option(str(driven + 1))
        s, z, y = data.s[:, 9, driven], data.z[:, 9, driven], data.y[:, 9, driven]
        for name, expected in {
            "magnitude in dB": 20 * np.log10(abs(s)),
            "phase": np.degrees(np.angle(s)),
            "impedance |Z|": abs(z),
            "resistance Re Z": z.real,
            "series impedance |1/Y|": abs(1 / y),
            "series resistance Re 1/Y": (-1 / y).real,
        }.items():
            view.select_option(name)
            assert plot.locator(".gtitle").text_content().endswith(f"10,{driven + 1}, {name}")
            np.testing.assert_allclose(curve(plot, 0), [data.f, expected], rtol=1e-3, atol=1e-3)
        view.select_option("Smith chart")
        np.testing.assert_allclose(curve(plot, 1), [s.real, s.imag], atol=1e-6)


def test_zooming_and_reading_a_value(opened, coil_files, coil_data):
    with opened(coil_files.report) as tab:
        plot = tab.locator(PLOT).first
        whole, box = span(plot), plot.locator(".nsewdrag").bounding_box()
        middle = box["y"] + box["height"] / 2
        tab.mouse.move(box["x"] + 0.3 * box["width"], middle)
        tab.mouse.down()
        tab.mouse.move(box["x"] + 0.6 * box["width"], middle, steps=4)
        tab.mouse.up()
        zoomed = span(plot)
        np.testing.assert_allclose(zoomed, whole[0] + np.ptp(whole) * np.array([0.3, 0.6]), 0.05)
        tab.get_by_label("View").first.select_option("phase")
        np.testing.assert_allclose(span(plot), zoomed)

        hertz, degrees = coil_data.f[45], np.degrees(np.angle(coil_data.s[45, 1, 0]))
        place = "(p, [x, y]) => [p._fullLayout.xaxis.d2p(x), p._fullLayout.yaxis.d2p(y)]"
        x, y = plot.evaluate(place, [hertz, degrees])
        box = plot.locator(".nsewdrag").bounding_box()
        tab.mouse.move(box["x"] + x, box["y"] + y, steps=3)
        read = re.match(r"([\d.]+)GHz: (\S+) degrees", plot.locator(".hovertext").text_content())
        assert float(read[1]) == pytest.approx(hertz / 1e9, rel=0.01)
        assert float(read[2].replace("\u2212", "-")) == pytest.approx(degrees, abs=0.5)


@pytest.mark.parametrize("name", ["coil", "rf_fet", "nch", "hot/coil"])
def test_the_pages_of_a_release_share_one_script(opened, example_release, name):
    page = example_release / f"models/{name}.html"
    assert page.stat().st_size < 1_000_000
    with opened(page, [example_release / "assets/report.js"]) as tab:
        assert tab.locator("body").get_attribute("data-drawn") == "yes"
        for section in tab.locator("section.figure").all():
            assert section.locator(".scatterlayer path").count() > 0
        # The verdict and the plots come first, and the checks that passed are folded.
        tops = [
            tab.locator(part).first.bounding_box()["y"] for part in (".verdict", PLOT, "#summary")
        ]
        assert tops == sorted(tops) and not tab.locator("#passed table").is_visible()
        tab.click("#passed summary")
        assert tab.locator("#passed table").is_visible()


def test_any_device_of_a_wafer(opened, example_release):
    model = cardsmith.load(example_release / "models/pch.json")
    page, script = example_release / "models/pch.html", example_release / "assets/report.js"
    with opened(page, [script]) as tab:
        for die in {c.die for c in model.record.curves}:
            tab.get_by_label("Transistors").select_option(die)
            first = next(c for c in model.record.curves if c.die == die and c.swept == "vg")
            shown = curve(tab.locator(PLOT).first, 0)
            np.testing.assert_allclose(shown, [first.x, abs(first.values)], rtol=1e-6)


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
        for number, model in enumerate((old, new)):
            hertz, decibels = curve(tab.locator(PLOT).first, number)
            np.testing.assert_allclose(
                decibels, 20 * np.log10(abs(model(hertz)[:, 0, 0])), atol=1e-6
            )


@pytest.mark.parametrize("name", ["rf_fet", "pch"])
def test_the_overlay_of_a_transistor(opened, example_release, tmp_path, name):
    from cardsmith.kinds.registry import kind_of
    from cardsmith.report.content import Summary
    from cardsmith.report.page import render_report

    model = cardsmith.load(example_release / f"models/{name}.json")
    blocks = kind_of(model).overlay(model, model)
    (tmp_path / "page.html").write_text(render_report(name, Summary("", [], {}), None, blocks))
    with opened(tmp_path / "page.html") as tab:
        plot = tab.locator(PLOT).first
        np.testing.assert_allclose(curve(plot, 0), curve(plot, 1))


def test_a_label_cannot_bring_markup_into_a_page(opened, tmp_path):
    from cardsmith.report.content import Curve, Figure, Panel, Summary
    from cardsmith.report.page import render_report

    label, x = '</script><a href="x">link</a>', np.arange(3.0)
    figure = Figure(label, label, [Panel(label, [Curve(x, x, "model", label)], y_label=label)])
    (tmp_path / "page.html").write_text(render_report("m", Summary("", [], {}), None, [figure]))
    with opened(tmp_path / "page.html") as tab:
        assert tab.locator(".gtitle").text_content() == label
        assert tab.locator("section a").count() == 0


@pytest.mark.parametrize("own", ["report.html.j2", "page.html.j2"])
def test_a_template_from_before_the_charts_gets_pictures(opened, coil_model, tmp_path, own):
    with using_templates({own: read_templates(FIXTURES / "built-in")[own]}):
        page = cardsmith.write(coil_model, tmp_path, "coil").report
    with opened(page) as tab:
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 2 and all(widths)
