"""The plainest continuation of S-parameters from their first sample down to DC.

At the first sample, S is split into real modes. Each goes on as a resistor with an inductor or a
capacitor, or as a line. The same laws also predict the samples above the first. The law that does
so better is taken, and what it misses there is the doubt.
"""

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.measurements.analysis.uncertainty import noise_floor
from cardsmith.measurements.analysis.use import NOISE_PEAK

# The real and the imaginary part of a lossless S have the same axes. Any odd mixture finds them.
_MIXTURE = 0.618
# Even a law that holds above the first sample is doubted by this share of the change that it makes.
_LEAST_DOUBT = 0.1


def continuation(
    frequency: RealArray, s: ComplexArray, lower: RealArray
) -> tuple[ComplexArray, RealArray]:
    """Return S and its doubt, both (G, P, P), at frequencies below samples that start above DC."""
    # The laws are tried as far above the first sample as DC lies below it.
    tried = slice(0, max(2, int(np.searchsorted(frequency, 2 * frequency[0], "right"))))
    above, below = frequency[tried] / frequency[0], lower / frequency[0]
    symmetric = s[0] + s[0].T
    _, axes = np.linalg.eigh(symmetric.real + _MIXTURE * symmetric.imag)
    known, ratios = axes.T @ s[tried] @ axes, np.concatenate([below, above])

    found = known[0].real + 1j * ratios[:, None, None] * known[0].imag
    reflections = np.diagonal(known, axis1=1, axis2=2)
    laws = np.array([_lumped(reflections[0], ratios), _line(reflections, above, ratios)])
    misses = np.abs(laws[:, len(below) :] - reflections).max(axis=1)
    # Noise gives an open the phase of a huge coil, which would be a short at DC, and the reverse.
    noise = noise_floor(frequency, (s @ axes * axes).sum(axis=1))[0]
    misses[0, np.abs(reflections[0] - np.sign(reflections[0].real)) < NOISE_PEAK * noise] = np.inf
    each = np.arange(len(axes))
    found[:, each, each] = laws[misses.argmin(axis=0), :, each].T
    continued, predicted = np.split(axes @ found @ axes.T, [len(below)])

    # A short stretch shows little of a law's error, which at first grows with the distance squared.
    reach = above[-1] - 1
    miss = np.abs(predicted - s[tried]).max(axis=0) / min(1, reach**2)
    return continued, np.hypot(
        miss * (1 - below)[:, None, None], _LEAST_DOUBT * abs(continued - s[0])
    )


def _lumped(first: ComplexArray, ratios: RealArray) -> ComplexArray:
    """An inductor is in series with its resistor, and a capacitor in parallel with it."""
    sign = np.where(first.imag > 0, 1, -1)
    immittance = (1 + sign * first) / (1 - sign * first + TINY)
    scaled = immittance.real.clip(0) + 1j * ratios[:, None] * immittance.imag
    reflection: ComplexArray = sign * (scaled - 1) / (scaled + 1)
    return reflection


def _line(reflections: ComplexArray, above: RealArray, ratios: RealArray) -> ComplexArray:
    """The size stays, and the phase runs straight to the half turn that its slope points at."""
    phase = np.unwrap(np.angle(reflections), axis=0)
    at_dc = np.pi * np.round((phase[0] - (phase[-1] - phase[0]) / (above[-1] - 1)) / np.pi)
    turned = at_dc + ratios[:, None] * (phase[0] - at_dc)
    reflection: ComplexArray = np.abs(reflections[0]) * np.exp(1j * turned)
    return reflection
