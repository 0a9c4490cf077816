"""A model and its data as a signal-integrity engineer reads them: by link, in time and by mode."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.channel.eye import Eye, best_emphasis
from cardsmith.measurements.analysis.channel.links import Link, links, phase_lag, stated_links
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.bench import Bits
from cardsmith.ngspice_tests.benches.bit_response import BitResponse, bits_for, memory_of
from cardsmith.ngspice_tests.in_use import in_use

# A path is a channel, and no lumped part, if it lags by this many cycles over the band.
_LEAST_CYCLES = 1.0
# The response to one bit is followed for at least this many bits, which a lossy line's tail fills.
_TAIL_BITS = 64
# An eye is widest at a sharp corner, which so many samples find to about a millivolt.
_SAMPLES_PER_BIT = 100


class Waves(NamedTuple):
    """What a link returns and passes, for a wave of 1 into its near end."""

    reflected: RealArray
    passed: RealArray


@dataclass(frozen=True, eq=False)
class ChannelView:
    """`s` is the model at the data's frequencies. `stated` says if the user gave the pairs."""

    model: NPort
    data: SParameters
    s: ComplexArray
    links: list[Link]
    stated: bool

    @cached_property
    def bits(self) -> Bits:
        return bits_for(self.model)

    @property
    def pairs(self) -> list[Link]:
        return [link for link in self.links if link.is_pair]

    @cached_property
    def nyquist(self) -> int:
        """The sample that is nearest to half the bit rate."""
        return int(np.abs(self.data.frequency - 0.5 / self.bits.unit).argmin())

    @cached_property
    def shown(self) -> Link:
        """The pair, or else the line, that loses most at that frequency."""
        there = self.data.s[self.nyquist, None]
        return min(self.pairs or self.links, key=lambda link: abs(link.of(there)[0, 1, 0]))

    @property
    def impedance(self) -> float:
        """The reference of the shown link's near end."""
        return float(self.data.z0[list(self.shown.near)].sum())

    @cached_property
    def pulse(self) -> BitResponse:
        bit = replace(self.bits, pattern=(1,))
        stop = bit.end + max(memory_of(self.model), _TAIL_BITS * bit.unit)
        return BitResponse(self.model, self.data, bit, self.shown.near, stop, _SAMPLES_PER_BIT)

    @cached_property
    def pulses(self) -> tuple[Waves, Waves]:
        """The responses of the data and of the model to one bit."""
        link = self.shown
        drive = link.modes[: len(link.near), 0]
        data, model = (
            Waves(*(waves[:, link.ports] @ drive @ link.modes[:, :2]).T)
            for waves in (self.pulse.of_data, self.pulse.of_model)
        )
        return data, model

    def step(self, pulse: RealArray) -> RealArray:
        """Return the response to a step, which is a run of bits."""
        per_bit = self.pulse.samples_per_bit
        bits = np.pad(pulse, (0, -len(pulse) % per_bit)).reshape(-1, per_bit)
        return bits.cumsum(axis=0).ravel()[: len(pulse)]

    @cached_property
    def emphasis(self) -> float:
        """The transmitter's second tap that opens the data's eye most."""
        return best_emphasis(self.pulses[0].passed, self.pulse.samples_per_bit)

    @cached_property
    def eyes(self) -> list[Eye]:
        """The eyes of the data and of the model."""
        per_bit = self.pulse.samples_per_bit
        return [Eye.of(waves.passed, per_bit, self.emphasis) for waves in self.pulses]


_VIEWS: WeakKeyDictionary[NPort, ChannelView | None] = WeakKeyDictionary()


def channel_view(model: NPort) -> ChannelView | None:
    """Return the view of a model whose data is a channel, or was called one by the options."""
    if model not in _VIEWS:
        _VIEWS[model] = _view(model)
    return _VIEWS[model]


def _view(model: NPort) -> ChannelView | None:
    if model.record is None or (judged := in_use(model)) is None:
        return None
    data, options = judged.data, model.record.options
    if pairs := options.get("pairs"):
        return ChannelView(model, data, judged.s, stated_links(data, pairs), True)
    found = links(data)
    lags = (phase_lag(data.s[:, link.far[0], link.near[0]]) for link in found)
    is_meant = options.get("bit_rate") or max(lags, default=0) >= _LEAST_CYCLES
    if not (found and is_meant) or bits_for(model).carrier:
        return None
    return ChannelView(model, data, judged.s, found, False)
