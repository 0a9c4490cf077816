"""Whether S-parameters hold a delay at all, and which delays their samples can tell apart."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.extractor.delayed.arrivals import CYCLE, Timeline
from cardsmith.extractor.delayed.refinement import Limits
from cardsmith.measurements.types.sparameters import SParameters

# A shorter delay than this is left to poles: a few of them take less work than a line, and a
# simulator's step must stay below the shortest line.
SHORTEST_LINE = 3 * CYCLE
# An arrival has at least this share of the strongest one's power, and so many times that of the
# quietest moment before it.
_NOTABLE, _CONTRAST = 1e-3, 100.0
# Late in the period, a response is what came before time zero. Unless the main arrival needs more,
# delays end at the first share of the period.
_USUAL_SHARE, _LARGEST_SHARE = 0.5, 0.9
# So many of the strongest entries show the arrivals of a large matrix.
_MOST_ENTRIES = 64


@dataclass(frozen=True, eq=False)
class Reach:
    """`main` is the time of the strongest delayed arrival, or 0, in the units of `arrivals`."""

    timeline: Timeline
    main: float
    top: float

    @classmethod
    def of(cls, data: SParameters) -> "Reach":
        top = float(data.frequency[-1])
        timeline, flat = Timeline(data.frequency / top), data.s.reshape(len(data.s), -1)
        sizes = np.abs(flat[spread(len(flat), _MOST_ENTRIES)]).sum(axis=0)
        strongest = np.argsort(-sizes, kind="stable")[:_MOST_ENTRIES]
        power = np.array([timeline.power(flat[:, k]) for k in strongest])
        is_late = (timeline.time >= SHORTEST_LINE + CYCLE) & (
            timeline.time <= _LARGEST_SHARE * timeline.period
        )
        is_peak = (power >= np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
        stands_out = power > np.maximum(
            _NOTABLE * power.max(), _CONTRAST * np.minimum.accumulate(power, axis=1)
        )
        arrivals = (power * (is_late & is_peak & stands_out)).max(axis=0)
        return cls(timeline, float(timeline.time[arrivals.argmax()]), top)

    @property
    def share_of_period(self) -> float:
        """The cycles by which the main arrival turns from one sample to the next."""
        return self.main / self.timeline.period

    def limits(self, omega: RealArray) -> Limits:
        # The first echo of a transmission comes at three times its delay.
        share = np.clip(3.5 * self.share_of_period, _USUAL_SHARE, _LARGEST_SHARE)
        return Limits(omega, (SHORTEST_LINE, max(SHORTEST_LINE, share * self.timeline.period)))

    def seconds(self, time: float) -> float:
        return time / (CYCLE * self.top)
