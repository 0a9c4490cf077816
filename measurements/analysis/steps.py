"""Steps in a response: small ones where an analyser switches bands, and large ones from faults."""

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.measurements.analysis.differences import ORDER, differences, runs

# Noise does not pass this many times its estimated RMS, even in millions of values.
OUTSTANDING = 8.0
# No working analyser has a step of this size in S between its bands.
LARGE_STEP = 0.05
# Steps between bands touch at most this share of the differences. Anything more frequent is taken
# for the part's own detail.
_MOST_STEPS = 0.05
# One step must explain this share of the roughness around it. A resonance is wider.
_LONE = 0.95


def large_steps(frequency: RealArray, values: ComplexArray) -> IndexArray:
    """Return the first sample after each large step in (K, E) values.

    A step stands out from the bends on both of its sides. A resonance that falls between two
    samples is at most five times as large as they are.
    """
    moves, widths = np.diff(values, axis=0), np.diff(frequency)
    gap, entry = np.nonzero(np.abs(moves[2:-2]) > LARGE_STEP / 2)
    around = gap + np.arange(5)[:, None]
    # Each slope is continued over the width of the middle step.
    trend = moves[around, entry] / widths[around] * widths[gap + 2]
    jump = np.abs(trend[2] - (trend[1] + trend[3]) / 2)
    bend = np.maximum(np.abs(trend[1] - trend[0]), np.abs(trend[4] - trend[3]))
    # Noise, and a response that the sweep does not resolve, can run straight by chance.
    before, after = ((gap + k).clip(0, len(moves) - 1) for k in (-1, 5))
    further = [moves[k, entry] / widths[k] * widths[gap + 2] for k in (before, after)]
    bend = np.maximum(bend, np.minimum(abs(further[0] - trend[0]), abs(further[1] - trend[4])))
    # Across a gap in the sweep, the response is unknown.
    regular = widths[gap + 2] < 2 * np.maximum(widths[gap + 1], widths[gap + 3])
    return np.unique(gap[regular & (jump > LARGE_STEP) & (jump > OUTSTANDING * bend)] + 3)


def step_size(frequency: RealArray, values: ComplexArray, sample: int) -> ComplexArray:
    """Return by how much each column jumps before `sample`, beyond the slope on its two sides."""
    widths = np.diff(frequency[sample - 2 : sample + 2])
    slopes = np.diff(values[sample - 2 : sample + 2], axis=0) / widths[:, None]
    size: ComplexArray = (slopes[1] - (slopes[0] + slopes[2]) / 2) * widths[1]
    return size


def band_switches(
    frequency: RealArray, values: ComplexArray, loud: RealArray
) -> dict[int, ComplexArray]:
    """Return the size of each lone step, by the first sample after it.

    loud: which differences of the (K, E) values stand out from the noise.
    """
    found: dict[int, ComplexArray] = {}
    for span in runs(loud) if loud.mean() <= _MOST_STEPS else []:
        # Near DC, a part's own response can change within one step.
        near_dc = span.start < ORDER and 2 * frequency[span.start] < frequency[span.start + ORDER]
        if near_dc or span.stop - span.start > ORDER + 2:
            continue
        around = slice(max(span.start - ORDER // 2, 0), span.stop + ORDER + ORDER // 2)
        count = len(frequency[around])
        both = differences(frequency[around], np.hstack([np.tri(count)[:, 1:], values[around]]))
        shapes, seen = both[:, : count - 1].real, both[:, count - 1 :]
        energies = (shapes**2).sum(axis=0)
        sizes = shapes.T @ seen / energies[:, None]
        explained = (np.abs(sizes) ** 2).sum(axis=1) * energies
        best = int(explained.argmax())
        if explained[best] > _LONE * (np.abs(seen) ** 2).sum():
            found[around.start + best + 1] = sizes[best]
    return found
