"""Reading what a report has drawn in the browser."""

import numpy as np

PLOT = "section.figure .plot"


def curve(plot, number):
    read = f"p => ['x', 'y'].map(k => Array.from(p.plot.curves[{number}][k]))"
    return np.array(plot.evaluate(read))


def boxes(locator):
    """Return the left, top, right and bottom of each element."""
    read = "all => all.map(e => e.getBoundingClientRect()).map(b => [b.x, b.y, b.right, b.bottom])"
    return np.array(locator.evaluate_all(read)).reshape(-1, 4)


def assert_legible_ticks(tab):
    for plot in tab.locator(PLOT, has=tab.locator(".tick")).all():
        frame = boxes(plot.locator(".area > svg"))[0]
        for ticks, start, end in (("column", 0, 2), ("row", 1, 3)):
            found = boxes(plot.locator(f".tick.{ticks}"))
            found = found[found[:, start].argsort()]
            assert len(found) >= 2, plot.locator(".title").text_content()
            assert (found[1:, start] >= found[:-1, end]).all()
            assert found[:, 0].min() > frame[0] - 1 and found[:, 2].max() < frame[2] + 1
