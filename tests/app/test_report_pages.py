"""The reports in a browser: what an engineer does with them, offline."""

import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cardsmith
from cardsmith.common.units import format_quantity, parse_quantity
from cardsmith.kinds.base import Extras
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.steps import publish
from cardsmith.report.content import Curve, Figure, Panel, Summary
from cardsmith.report.page import render_report
from cardsmith.synthesis.dialects.template_loading import read_templates, using_templates
from ekv_support import MADE, columns
from fet_support import SATURATED, transistor
from part_support import DECADES, capacitor_ohms, mounted
from release_support import ladder, manifest, needs
from stored_support import FIXTURES
from support import ROOT, random_ladder

pytestmark = needs("chromium")
PLOT = "section.figure .plot"


@pytest.fixture(scope="module")
def opened():
    from playwright.sync_api import sync_playwright

    @contextmanager
    def open_page(path, **device):
        """The page may load nothing else, and may raise no fault."""
        tab, faults, requests = browser.new_context(offline=True, **device).new_page(), [], []
        for event in ("pageerror", "requestfailed"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert requests == [path.as_uri()]
        yield tab
        assert faults == []
        tab.close()

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        yield open_page


def curve(plot, number):
    read = f"p => ['x', 'y'].map(k => Array.from(p.plot.curves[{number}][k]))"
    return np.array(plot.evaluate(read))


def span(plot):
    return np.array(plot.evaluate("p => p.plot.x.range"))


def boxes(locator):
    """Return the left, top, right and bottom of each element."""
    read = "all => all.map(e => e.getBoundingClientRect()).map(b => [b.x, b.y, b.right, b.bottom])"
    return np.array(locator.evaluate_all(read)).reshape(-1, 4)


def assert_all_in_view(tab):
    width = tab.viewport_size["width"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    for left, _, right, _ in boxes(tab.locator(f"{PLOT} .area > svg, #models td")):
        assert 0 <= left < right <= width


def assert_legible_ticks(tab):
    for plot in tab.locator(PLOT, has=tab.locator(".tick")).all():
        frame = boxes(plot.locator(".area > svg"))[0]
        for ticks, start, end in (("column", 0, 2), ("row", 1, 3)):
            found = boxes(plot.locator(f".tick.{ticks}"))
            found = found[found[:, start].argsort()]
            assert len(found) >= 2, plot.locator(".title").text_content()
            assert (found[1:, start] >= found[:-1, end]).all()
            assert found[:, 0].min() > frame[0] - 1 and found[:, 2].max() < frame[2] + 1


def page_of(folder, *panels):
    figure = Figure("figure", "", list(panels))
    (folder / "page.html").write_text(render_report("m", Summary("", [], {}), None, [figure]))
    return folder / "page.html"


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
            assert plot.locator(".title").text_content().endswith(f"10,{driven + 1}, {name}")
            np.testing.assert_allclose(curve(plot, 0), [data.f, expected], rtol=1e-3, atol=1e-3)
        view.select_option("Smith chart")
        np.testing.assert_allclose(curve(plot, 0), [s.real, s.imag], atol=1e-6)


def test_zooming_and_reading_a_value(opened, coil_files, coil_data):
    with opened(coil_files.report) as tab:
        plot = tab.locator(PLOT).first
        plot.scroll_into_view_if_needed()
        whole, box = span(plot), plot.locator(".border").bounding_box()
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
        place = "(p, [x, y]) => [p.plot.x.pixel(x), p.plot.y.pixel(y)]"
        x, y = plot.evaluate(place, [hertz, degrees])
        box = plot.locator(".area").bounding_box()
        tab.mouse.move(box["x"] + x, box["y"] + y, steps=3)
        read = re.match(r"([\d.]+) GHz: (\S+) degrees", plot.locator(".reading").text_content())
        assert float(read[1]) == pytest.approx(hertz / 1e9, rel=0.01)
        assert float(read[2].replace("\u2212", "-")) == pytest.approx(degrees, abs=0.5)
        plot.locator(".area").dblclick()
        np.testing.assert_allclose(span(plot), whole)


@pytest.mark.parametrize(
    "x, y, axes",
    [
        (np.geomspace(1, 1e12, 50), np.geomspace(1e-15, 1e3, 50), {"log_x": True, "log_y": True}),
        (np.geomspace(2e8, 9e8, 50), np.geomspace(3, 40, 50), {"log_x": True, "log_y": True}),
        (np.linspace(9.9995e6, 1.00005e7, 50), np.linspace(-2e-3, 5e-3, 50), {}),
    ],
    ids=["many decades", "about one decade", "a crystal"],
)
def test_a_curve_is_drawn_where_its_ticks_say(opened, tmp_path, x, y, axes):
    panel = Panel("", [Curve(x, y, "model")], x_unit="Hz", y_label="ohm", **axes)
    with opened(page_of(tmp_path, panel)) as tab:
        assert_legible_ticks(tab)
        path = tab.locator(".curve").get_attribute("d")
        drawn = np.array(re.findall(r"[ML]([\d.]+),([\d.]+)", path), float).T
        level = np.log if axes else np.asarray
        for ticks, key, unit, values, pixels in zip(
            ("column", "row"), "xy", ("Hz", "ohm"), (x, y), drawn, strict=True
        ):
            labels = tab.locator(f".tick.{ticks}").all()[:-1]
            texts = [one.text_content().replace("\u2212", "-") for one in labels]
            stated = [parse_quantity(text, unit) for text in texts]
            line = np.polynomial.Polynomial.fit(level(values), pixels, 1)
            # A row's label has its baseline a little below the tick.
            places = [float(one.get_attribute(key)) - 4 * (key == "y") for one in labels]
            np.testing.assert_allclose(line(level(stated)), places, atol=0.1)


def test_a_tiny_value_has_an_exponent_or_a_prefix_but_not_both(opened, tmp_path):
    curve = Curve(np.array([1e9, 2e9, 3e9]), np.array([0, 6.11e-28, 12.22e-28]), "model")
    with opened(page_of(tmp_path, Panel("", [curve], x_unit="Hz", y_label="ohm"))) as tab:
        tab.locator(".border").hover(force=True)
        assert tab.locator(".reading").text_content() == "2 GHz: 6.11e-28 ohm\nmodel"
    assert format_quantity(6.11e-28, "ohm") == "6.11e-28 ohm"


def test_going_back_leaves_the_selectors_and_the_plots_in_agreement(opened, example_release):
    with opened(example_release / "models/pch.html") as tab:
        select, plot = tab.get_by_label("Transistors"), tab.locator(PLOT).first
        shown = {0: curve(plot, 0)}
        select.select_option(index=1)
        shown[1] = curve(plot, 0)
        assert not np.array_equal(*shown.values())
        tab.goto((example_release / "index.html").as_uri())
        tab.go_back()
        np.testing.assert_array_equal(
            curve(plot, 0), shown[select.evaluate("s => s.selectedIndex")]
        )


def test_a_swipe_scrolls_the_page_and_a_tap_reads_a_value(opened, coil_files):
    phone = {"viewport": {"width": 400, "height": 800}, "has_touch": True, "is_mobile": True}
    with opened(coil_files.report, **phone) as tab:
        plot = tab.locator(PLOT).first
        plot.scroll_into_view_if_needed()
        whole, start = span(plot), tab.evaluate("scrollY")
        place = (
            "p => [p.plot.x.pixel(p.plot.curves[0].x[50]), p.plot.y.pixel(p.plot.curves[0].y[50])]"
        )
        x, y = boxes(plot.locator(".area"))[0, :2] + plot.evaluate(place)
        tab.touchscreen.tap(x, y)
        assert "GHz" in plot.locator(".reading").text_content()
        finger = tab.context.new_cdp_session(tab)
        for k, kind in enumerate(["touchStart", *["touchMove"] * 5]):
            point = {"x": x - 5 * k, "y": y - 20 * k}
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        for _ in range(3):
            tab.evaluate("new Promise(requestAnimationFrame)")
        assert tab.evaluate("scrollY") > start + 20
        np.testing.assert_array_equal(span(plot), whole)


def test_a_coarse_report_says_what_that_means_and_shades_the_bad_band(opened, coil_data, tmp_path):
    data = coil_data.copy()
    data.s[60:80] *= 1 - 0.02 * np.hanning(20)[:, None, None]
    model = cardsmith.fit(data, order=4)
    files = published(model, tmp_path).files
    with opened(files.report) as tab:
        assert "Coarse means" in tab.locator("body").inner_text()
        plot = tab.locator(PLOT).first
        left = boxes(plot.locator(".area"))[0, 0]
        bad, good = (
            left + plot.evaluate("(p, f) => p.plot.x.pixel(f)", f) for f in data.f[[70, 99]]
        )
        bands = boxes(plot.locator(".coarse-band"))
        assert any(a < bad < b for a, _, b, _ in bands)
        assert bands[:, 2].max() - bands[:, 0].min() < good - left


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


def test_a_label_cannot_bring_markup_into_a_page(opened, tmp_path):
    label, x = '</script><a href="x">link</a>', np.arange(3.0)
    figure = Figure(label, label, [Panel(label, [Curve(x, x, "model", label)], y_label=label)])
    (tmp_path / "page.html").write_text(render_report("m", Summary("", [], {}), None, [figure]))
    with opened(tmp_path / "page.html") as tab:
        assert tab.locator(".title").text_content() == label
        assert tab.locator("section a").count() == 0


@pytest.mark.parametrize("own", ["report.html.j2", "page.html.j2"])
def test_a_template_from_before_the_charts_gets_pictures(opened, coil_model, tmp_path, own):
    with using_templates({own: read_templates(FIXTURES / "built-in")[own]}):
        page = cardsmith.write(coil_model, tmp_path, "coil").report
    with opened(page) as tab:
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 2 and all(widths)


def published(model, folder):
    return publish(model, Extras(), folder, "m", Settings(veriloga="skip"), Delivery())


def test_a_coarse_fet_opens_at_the_bias_that_misses_and_shades_only_that(opened, tmp_path):
    good, bad = transistor(SATURATED), transistor(SATURATED | {"gmi": SATURATED["gmi"] / 2})
    bad.s[40:60, 1, 1] += 0.4 * np.hanning(20)
    good.name, bad.name = "good", "bad"
    biases = [(good, {"vgs": 1.0, "vds": 2.0}), (bad, {"vgs": 0.5, "vds": 2.0})]
    done = published(cardsmith.fit_fet(biases, extend=False), tmp_path)
    miss = done.verification.assessment.misses[0]
    with opened(done.files.report) as tab:
        figure = tab.locator("section.figure", has=tab.get_by_label("Errors"))
        assert f"S {miss.limit.text(miss.error)} (limit 5 %)" in figure.inner_text()
        plot = figure.locator(".plot").first
        assert np.sqrt(np.mean(curve(plot, 0)[1] ** 2)) == pytest.approx(100 * miss.error, rel=1e-5)
        left = boxes(plot.locator(".area"))[0, 0]
        bands = boxes(plot.locator(".coarse-band")) - left
        inside, outside = (plot.evaluate("(p, f) => p.plot.x.pixel(f)", f) for f in bad.f[[50, 10]])
        assert [any(a < x < b for a, _, b, _ in bands) for x in (inside, outside)] == [True, False]
        tab.get_by_label("Errors").select_option(index=1)
        assert figure.locator(".coarse-band").count() == 0


@pytest.mark.usefixtures("few_benches")
def test_a_coarse_mosfet_opens_at_the_device_of_its_verdict(opened, tmp_path):
    tables = [columns(MADE, 1e-5, length) for length in (0.18e-6, 2e-6)]
    model = cardsmith.fit_ekv(tables)
    # Too much DIBL spoils the short device alone.
    spoilt = replace(model, parameters=model.parameters | {"ETAD": 0.06})
    done = published(spoilt, tmp_path)
    miss = done.verification.assessment.misses[0]
    with opened(done.files.report) as tab:
        figure = tab.locator("section.figure").first
        first, second = figure.locator("option").all_text_contents()
        assert first.startswith(f"{miss.place.partition(',')[0]}: coarse in ")
        assert "coarse" not in second
        assert f"{miss.quantity} {miss.limit.text(miss.worst)} (limit" in figure.inner_text()
        assert re.search(r"sweep of \w+ at (.*?)(?: in |$)", miss.place)[1] in figure.inner_text()
