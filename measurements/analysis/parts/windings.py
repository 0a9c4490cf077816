"""Coils, transformers and baluns: L and Q of each winding, their coupling, and the imbalance."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.parts.reactances import (
    coil_figures,
    coil_traces,
    low_resistance,
    useful_as_a_coil,
)
from cardsmith.measurements.analysis.parts.view import DcPath, KeyFigure, Trace

# This keeps the impedance of an ideal open finite. No real gain in the data can cancel it.
_OFFSET = 1e-13 + 1e-13j
# A balun's pass band is where it transmits over this share of its peak power.
_PASS_BAND = 0.5


class Winding(NamedTuple):
    """The ports of its ends and of its tap, from 0. Without `minus`, that end is on ref."""

    plus: int
    minus: int | None = None
    tap: int | None = None

    @property
    def name(self) -> str:
        return f"p{self.plus + 1} to {'ref' if self.minus is None else f'p{self.minus + 1}'}"


def with_shorted(s: ComplexArray, shorted: Sequence[int]) -> ComplexArray:
    """Return S with these ports tied to ref. They keep their places, as shorts."""
    if not shorted:
        return s
    at, unit = list(shorted), np.eye(len(shorted))
    inner = (1 + _OFFSET) * unit + s[:, at][:, :, at]
    tied: ComplexArray = s - s[:, :, at] @ np.linalg.solve(inner, s[:, at])
    tied[:, at], tied[:, :, at] = 0, 0
    tied[:, at, at] = -1
    return tied


def winding_impedances(
    s: ComplexArray, z0: RealArray, windings: Sequence[Winding], shorted: Sequence[int] = ()
) -> ComplexArray:
    """Return the (K, W, W) impedances between the windings' ends, with the other ports open."""
    ends, unit = np.zeros((len(z0), len(windings))), np.eye(len(z0))
    for column, (plus, minus, _) in enumerate(windings):
        ends[plus, column] = np.sqrt(z0[plus])
        if minus is not None:
            ends[minus, column] = -np.sqrt(z0[minus])
    driven = np.linalg.solve((1 + _OFFSET) * unit - with_shorted(s, shorted), ends[None])
    ohms: ComplexArray = 2 * ends.T @ driven - ends.T @ ends
    return ohms


def coupling(ohms: ComplexArray, one: int, other: int) -> RealArray:
    x = ohms.imag
    with np.errstate(all="ignore"):
        factor: RealArray = x[:, one, other] / np.sqrt(x[:, one, one] * x[:, other, other])
    return factor


@dataclass(frozen=True, eq=False)
class WindingView:
    z0: RealArray
    windings: tuple[Winding, ...]
    method: str = (
        "A winding is driven between its ends, with any tap on ref and the other pins open. "
        "Single-ended, its other end is on ref. For the imbalance, the first winding is driven "
        "single-ended, and both ends of the second are matched."
    )

    @property
    def part(self) -> str:
        if len(self.windings) > 1:
            grounded = {winding.minus is None for winding in self.windings}
            return "balun" if len(grounded) > 1 else "transformer"
        return "coil" if self.windings[0].tap is None else "centre-tapped coil"

    def traces(self, frequency: RealArray, s: ComplexArray) -> list[Trace]:
        coils = self._coils(s).items()
        found = [trace for where, ohms in coils for trace in coil_traces(frequency, ohms, where)]
        return [*found, *self._couplings(s), *self._imbalance(s)]

    def key_figures(self, frequency: RealArray, s: ComplexArray) -> list[KeyFigure]:
        coils = self._coils(s).items()
        found = [one for where, ohms in coils for one in coil_figures(frequency, ohms, where)]
        found += [
            low_resistance(frequency, ohms, where) for where, ohms in [*coils][: len(self.windings)]
        ]
        for trace in self._couplings(s):
            for at in np.flatnonzero(trace.useful)[:1]:
                value, hertz = abs(float(trace.shown[at])), float(frequency[at])
                found.append(KeyFigure("k", trace.where, value, "", hertz))
        return found + largest_imbalance(frequency, self._imbalance(s))

    def dc_paths(self, s: ComplexArray) -> list[DcPath]:
        own = np.diagonal(winding_impedances(s[:1], self.z0, self.windings)[0])
        return [
            DcPath((plus + 1, 0 if minus is None else minus + 1), float(abs(ohms)))
            for (plus, minus, _), ohms in zip(self.windings, own, strict=True)
        ]

    @property
    def _taps(self) -> list[int]:
        return [winding.tap for winding in self.windings if winding.tap is not None]

    def _coils(self, s: ComplexArray) -> dict[str, ComplexArray]:
        """Return each impedance from which L and Q are read, by the way in which it is driven."""
        between = winding_impedances(s, self.z0, self.windings, self._taps)
        (plus, minus, _), *others = self.windings
        if others or minus is None:
            return {winding.name: between[:, k, k] for k, winding in enumerate(self.windings)}
        coils = {"differential": between[:, 0, 0]}
        for driven, grounded in ((plus, minus), (minus, plus)):
            ohms = winding_impedances(s, self.z0, [Winding(driven)], [grounded])
            coils[f"single-ended at p{driven + 1}"] = ohms[:, 0, 0]
        return coils

    def _couplings(self, s: ComplexArray) -> list[Trace]:
        windings, ((plus, minus, tap), *others) = self.windings, self.windings
        if not others and minus is not None and tap is not None:
            windings = (Winding(plus, tap), Winding(tap, minus))
        ohms = winding_impedances(s, self.z0, windings, self._taps)
        useful = [useful_as_a_coil(ohms[:, k, k]) for k in range(len(windings))]
        return [
            Trace(
                "k",
                f"{windings[a].name} with {windings[b].name}",
                "",
                coupling(ohms, a, b),
                useful[a] & useful[b],
            )
            for a, b in combinations(range(len(windings)), 2)
        ]

    def _imbalance(self, s: ComplexArray) -> list[Trace]:
        """Use a transformer as a balun: one end of the first winding is on ref."""
        if len(self.windings) != 2:
            return []
        single, balanced = sorted(
            self.windings, key=lambda w: (w.minus is not None, w.tap is not None)
        )
        if balanced.minus is None:
            return []
        shorted = [port for port in (single.minus, balanced.tap) if port is not None]
        outputs = balanced.plus, balanced.minus
        return imbalance_traces(with_shorted(s, shorted), single.plus, outputs)


@dataclass(frozen=True, eq=False)
class BalunView:
    """A balun whose windings do not show, as in a band far above their corner frequency."""

    driven: int
    outputs: tuple[int, int]
    part: str = "balun"
    method: str = "The imbalance is that of the two matched outputs, within the pass band."

    def traces(self, frequency: RealArray, s: ComplexArray) -> list[Trace]:
        return imbalance_traces(s, self.driven, self.outputs)

    def dc_paths(self, s: ComplexArray) -> list[DcPath]:
        return []

    def key_figures(self, frequency: RealArray, s: ComplexArray) -> list[KeyFigure]:
        return largest_imbalance(frequency, self.traces(frequency, s))


def imbalance_traces(s: ComplexArray, driven: int, outputs: tuple[int, int]) -> list[Trace]:
    """Return how far two matched outputs are from equal and opposite."""
    one, other = (s[:, port, driven] for port in outputs)
    power = np.abs(one - other) ** 2
    useful = power > _PASS_BAND * power.max()
    where = f"p{driven + 1} to p{outputs[0] + 1} and p{outputs[1] + 1}"
    with np.errstate(all="ignore"):
        ratio = -one / other
        decibels, degrees = 20 * np.log10(np.abs(ratio)), np.degrees(np.angle(ratio))
    return [
        Trace("amplitude imbalance", where, "dB", decibels, useful, absolute=True),
        Trace("phase imbalance", where, "degrees", degrees, useful, absolute=True),
    ]


def largest_imbalance(frequency: RealArray, traces: Sequence[Trace]) -> list[KeyFigure]:
    found = []
    for trace in traces:
        sizes = np.abs(np.nan_to_num(trace.shown, posinf=0, neginf=0)) * trace.useful
        size, hertz = float(sizes.max()), float(frequency[sizes.argmax()])
        found.append(KeyFigure(trace.name, trace.where, size, trace.unit, hertz))
    return found
