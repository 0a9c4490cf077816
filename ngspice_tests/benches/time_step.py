"""The largest time step at which a simulator keeps a linear model's waveform near its data's.

An integrator warps the frequency axis. That shifts the phase of a long rational model by much,
since its delay consists of poles. The step is predicted from that warping, and `bit_stream` then
simulates it against a reference that has none.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray
from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.nport import NPort, stored_data
from cardsmith.ngspice_tests.bench import Bits
from cardsmith.ngspice_tests.benches.bit_response import (
    BitResponse,
    Rule,
    bits_for,
    gear,
    memory_of,
    trapezoidal,
)

# The waves stay within this share of the swing.
WAVEFORM_ERROR = 0.01
# The prediction aims lower, since other bits, other edges and uneven steps change the error a bit.
_AIM = 0.75 * WAVEFORM_ERROR
# A model that is itself further than this from its data leaves too little for the integration.
_MOST_OWN_ERROR = 0.6 * WAVEFORM_ERROR
# With fewer steps in an edge, or in a cycle of a carrier, the signal itself is not resolved.
_STEPS_PER_RISE, _STEPS_PER_CYCLE = 2, 8
# A simulator interpolates a line's past, so a step must stay well within the shortest one.
_STEPS_PER_LINE = 2
# The search ends at a step that is within this factor of the largest.
_CLOSE, _MOST_TRIALS = 1.04, 12
# This many responses are followed, of the ports whose responses turn fastest.
_MOST_RESPONSES = 128
# The turning is compared at this many frequencies.
_PROBES = 24


@dataclass(frozen=True)
class TimeStep:
    """The largest steps in seconds for `bits`, with the trapezoidal rule and with Gear's.

    `own_error` is how far the model's exact waveform is from the data's, if there is data. The
    error is largest when the port `driven` is driven, which counts from 0.
    """

    trapezoidal: float
    gear: float
    own_error: float | None
    driven: int
    bits: Bits

    @property
    def reaches_data(self) -> bool:
        """Whether the steps keep the waveform near the data's, and not only near the model's."""
        return self.own_error is not None and self.own_error <= _MOST_OWN_ERROR


_FOUND: WeakKeyDictionary[NPort, TimeStep] = WeakKeyDictionary()


def time_step(model: NPort) -> TimeStep:
    if model not in _FOUND:
        _FOUND[model] = _search(model)
    return _FOUND[model]


def height_of(waves: ComplexArray) -> float:
    """Return the swing that errors are shares of: the entering one, unless there is gain."""
    return max(1.0, float(np.abs(waves).max()))


def _search(model: NPort) -> TimeStep:
    bits, data = bits_for(model), stored_data(model)
    response = BitResponse(model, data, bits, _driven(model), bits.end + memory_of(model))
    own = float(np.abs(response.of_model - response.of_data).max()) / height_of(response.of_model)
    reference, floor = (response.of_data, own) if own <= _MOST_OWN_ERROR else (response.of_model, 0)
    longest = bits.rise / _STEPS_PER_RISE
    if isinstance(model, DelayedModel):
        longest = min(longest, model.shortest_line / _STEPS_PER_LINE)
    if bits.carrier:
        longest = min(longest, 1 / (_STEPS_PER_CYCLE * model.band[1]))

    def largest(rule: Rule, step: float) -> tuple[float, int]:
        good, bad = (0.0, 0), math.inf
        for _ in range(_MOST_TRIALS):
            errors = np.abs(response.integrated(rule, step) - reference).max(axis=(0, 1))
            error = float(errors.max()) / height_of(response.of_model)
            if error <= _AIM:
                good = step, response.driven[errors.argmax()]
            else:
                bad = step
            # What the integration adds grows with the square of the step.
            guess = step * math.sqrt((_AIM - floor) / max(error - floor, TINY))
            if _CLOSE * good[0] >= min(bad, longest, guess if error <= _AIM else math.inf):
                break
            step = min(guess / math.sqrt(_CLOSE), longest)
            if not good[0] < step < bad:
                step = math.sqrt(good[0] * bad)
        return good if good[0] else (step, response.driven[0])

    step, driven = largest(trapezoidal, longest)
    # Gear's rule errs four times as much, so it needs about half the step, and never gets more.
    longest = step
    with_gear, _ = largest(gear, step / 2)
    steps = _rounded_down(step), _rounded_down(with_gear)
    return TimeStep(*steps, own if data else None, driven, bits)


def _driven(model: NPort) -> list[int]:
    count = max(2, _MOST_RESPONSES // model.ports)
    if count >= model.ports:
        return list(range(model.ports))
    s = 2j * np.pi * np.linspace(*model.band, _PROBES + 1)[1:]
    step = 1 / (_STEPS_PER_CYCLE * model.band[1])
    moved = (
        np.abs(model.evaluate(trapezoidal(s, step)) - model.evaluate(s)) / np.abs(s)[:, None, None]
    )
    return sorted(np.argsort(-moved.sum(axis=0).max(axis=0), kind="stable")[:count].tolist())


def _rounded_down(seconds: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return float(f"{math.floor(seconds / unit + 1e-9) * unit:.2g}")
