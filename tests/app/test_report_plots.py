"""A report's plots in a browser: their views, axes, readings and gestures."""

import re

import numpy as np
import pytest

import cardsmith
from browser_support import PLOT, assert_legible_ticks, boxes, curve
from cardsmith.common.units import format_quantity, parse_quantity
from cardsmith.report.content import Curve, Figure, Panel, Summary
from cardsmith.report.page import render_report
from release_support import needs
from support import random_ladder

pytestmark = needs("chromium")


def span(plot):
    return np.array(plot.evaluate("p => p.plot.x.range"))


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


def test_a_label_cannot_bring_markup_into_a_page(opened, tmp_path):
    label, x = '</script><a href="x">link</a>', np.arange(3.0)
    figure = Figure(label, label, [Panel(label, [Curve(x, x, "model", label)], y_label=label)])
    (tmp_path / "page.html").write_text(render_report("m", Summary("", [], {}), None, [figure]))
    with opened(tmp_path / "page.html") as tab:
        assert tab.locator(".title").text_content() == label
        assert tab.locator("section a").count() == 0
