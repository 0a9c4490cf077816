"""Searching a card for the biases at which its current falls where it must rise.

The current must rise with the gate, with the drain, and as the source falls. Beyond the card's
limits the equations see to that, given that it holds up to them and as they level off. So a search
of that bounded region covers every voltage.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from cardsmith.common.arrays import TINY, RealArray, spread
from cardsmith.extractor.ekv.parameter_fit import Cards
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.equations import CHANNEL, SCALING, at_rest, biased, run
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.shape import size_corners

# Each row moves (vd, vg, vs, vb) in one of the three directions in which the current must rise.
_MOVES = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, -1, 0]])
# Slopes are taken over this many volts, far less than the thermal voltage.
_VOLT_STEP = 1e-3
# Each size is searched at so many biases, and so many of the measured sizes join the corners.
_BIASES, _MOST_MEASURED_SIZES, _LENGTHS_BETWEEN = 4096, 12, 5
# The search reaches these many times the limits, where the held voltages have long been level.
_FARTHEST_RATIO = 30
# It starts this many volts below flat band, and spends this share of each axis past its limit.
_BELOW_FLAT_BAND, _SHARE_BEYOND = 0.2, 0.3
# It takes the forward body bias this many volts past its limit.
_PAST_FORWARD_LIMIT = 0.4
# Below this normalised charge, a picoampere or so for each square, the junctions leak more.
_LEAST_CHARGE = 2e-6
# Circuits are simulated from -40 to 125 C, whatever was measured.
_USUAL_KELVINS = (233.15, 398.15)


@dataclass(frozen=True, eq=False)
class Probes:
    """K steps between two biases, each of one transistor, along which the current must rise.

    `volts` is (4, 2 K), with the two ends of each step side by side, and `settings` match it.
    """

    settings: dict[str, RealArray]
    volts: RealArray

    def currents(self, card: Cards) -> RealArray:
        inputs = {**card, **at_rest(self.settings), **biased(*self.volts)}
        current: RealArray = np.abs(run((*SCALING, *CHANNEL), inputs).multiplied)
        return current

    def slopes(self, card: Cards) -> RealArray:
        """Return the rise of the current's logarithm for each volt."""
        levels = np.log(self.currents(card) + TINY)
        slopes: RealArray = (levels[..., 1::2] - levels[..., ::2]) / _VOLT_STEP
        return slopes

    @classmethod
    def joined(cls, parts: Sequence["Probes"]) -> "Probes":
        settings = {n: np.hstack([part.settings[n] for part in parts]) for n in parts[0].settings}
        return cls(settings, np.hstack([part.volts for part in parts]))


def falls(model: EkvModel, curves: Sequence[MosCurve], seed: int, most: int) -> Probes | None:
    """Return the steepest fall of each size and direction, and of those the `most` steepest."""
    found, random = [], np.random.default_rng(seed)
    for setting in _settings(model, curves):
        scaled = vars(run(SCALING, {**model.parameters, **at_rest(setting)}))
        start = _biases(scaled, qmc.Sobol(3, rng=random).random(_BIASES).T)
        volts = model.sign * np.stack(
            [start, *(start + _VOLT_STEP * m[:, None] for m in _MOVES)], 1
        )
        e = run(CHANNEL, scaled | biased(*volts))
        base, *moved = np.abs(e.multiplied)
        is_seen = (e.q_sum + e.edge_share * e.edge_s**2)[0] > _LEAST_CHARGE
        for direction, current in enumerate(moved, 1):
            falling = np.flatnonzero(is_seen & (current < base))
            if len(falling):
                ratios = current[falling] / base[falling]
                ends = volts[:, [0, direction], falling[ratios.argmin()]]
                own = {name: np.full(2, value) for name, value in setting.items()}
                found.append((ratios.min(), Probes(own, ends)))
    steepest = sorted(found, key=lambda pair: pair[0])[:most]
    return Probes.joined([probe for _, probe in steepest]) if found else None


def _settings(model: EkvModel, curves: Sequence[MosCurve]) -> Iterator[dict[str, float]]:
    """Yield the sizes and temperatures to search: the corners, and some of what lies between."""
    corners = [(size["w"], size["l"]) for size in size_corners(model, curves)]
    (narrow, short), (wide, long) = np.min(corners, axis=0), np.max(corners, axis=0)
    measured = sorted({curve.device[:2] for curve in curves})
    sizes = {*corners, *(measured[k] for k in spread(len(measured), _MOST_MEASURED_SIZES))}
    lengths = np.geomspace(short, long, _LENGTHS_BETWEEN + 2)[1:-1] if long > short else ()
    sizes |= {(width, length) for width in (narrow, wide) for length in lengths}
    sizes |= {(np.sqrt(narrow * wide), x) for x in (short, np.sqrt(short * long), long)}
    kelvins = [*_USUAL_KELVINS, *(curve.kelvin for curve in curves)]
    usual = float(np.median(kelvins))
    for width, length in sorted(sizes):
        for kelvin in (min(kelvins), usual, max(kelvins)):
            yield {"w": width, "l": length, "ambient": kelvin}


def _biases(scaled: dict[str, float], shares: RealArray) -> RealArray:
    """Return the (4, K) voltages of an nMOS, for (3, K) evenly scattered shares."""

    def axis(share: RealArray, least: float, limit: float, power: float) -> RealArray:
        within = np.minimum(share / (1 - _SHARE_BEYOND), 1) ** power
        beyond = np.maximum(1 - (1 - share) / _SHARE_BEYOND, 0) ** 3
        return least + (limit - least) * within + limit * (_FARTHEST_RATIO**beyond - 1)

    # The powers crowd the points at the drain's knee, and at a low body bias.
    flat_band = scaled["vt"] - scaled["psi0"] - scaled["gam"] * np.sqrt(scaled["psi0"])
    lowest_gate = min(flat_band, scaled["gate_limit"]) - _BELOW_FLAT_BAND
    vgs = axis(shares[0], lowest_gate, scaled["gate_limit"], 1)
    vds = axis(shares[1], 10 * _VOLT_STEP, scaled["drain_limit"], 2)
    vsb = axis(shares[2], -scaled["forward_limit"] - _PAST_FORWARD_LIMIT, scaled["body_limit"], 1.3)
    return np.array([vds, vgs, 0 * vds, -vsb])
