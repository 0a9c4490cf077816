"""How a report in a browser shows where a coarse model misses its limits."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from browser_support import PLOT, boxes, curve
from cardsmith.kinds.base import Extras
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.steps import publish
from ekv_support import MADE, columns
from fet_support import SATURATED, transistor
from release_support import needs

pytestmark = needs("chromium")


def published(model, folder):
    return publish(model, Extras(), folder, "m", Settings(veriloga="skip"), Delivery())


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
