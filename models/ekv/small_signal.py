"""An EKV transistor's currents, admittances and noise at a bias, with no simulator involved.

The core is linearised by central differences. Its lags are then solved for, and the gate resistance
and the shell are added by matrix algebra. Matrices are over the pins d, g, s and b, and any leading
axes stand for several biases or cards at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import BOLTZMANN
from cardsmith.models.ekv.equations import (
    ALL,
    UNKNOWNS,
    WHITE,
    Step,
    at_rest,
    biased,
    default_instance,
    run,
    terminal_charges,
)
from cardsmith.models.ekv.shell import has_shell, shell

# The core's inputs are its four voltages, the lags, and the noises.
_PINS, _NOISES = 4, len(WHITE) + 1
_VOLTS, _LAGS, _NOISE_INPUTS = np.s_[:_PINS], np.s_[_PINS:-_NOISES], np.s_[-_NOISES:]
_GATE = 1
# With this step in volts, the truncation and the rounding of central differences are near 1e-8.
_STEP = 1e-5
# The drop at the gate resistance settles to these volts in two or three passes, unless it is large.
_SETTLED_VOLTS, _MOST_PASSES = 1e-10, 30
# The outer capacitors lie from the gate and from the drain to the source.
_DRAIN_TO_SOURCE, _GATE_TO_SOURCE = (
    np.outer(across, across) for across in ([1, 0, -1, 0], [0, 1, -1, 0])
)


@dataclass(frozen=True, eq=False)
class SmallSignal:
    """`core` holds the equations' values at the bias, and `amps` the currents into the pins.

    The others are derivatives by the core's inputs: of the currents that pass through the series
    resistors and of those that bypass them, of the charges, and of what the lags follow.
    """

    core: SimpleNamespace
    amps: RealArray
    passing: RealArray
    bypassing: RealArray
    charges: RealArray
    targets: RealArray
    has_shell: bool

    def admittance(self, hertz: ArrayLike) -> ComplexArray:
        """Return the matrices of the pins, with an axis of frequency before theirs."""
        return self.admittance_and_noise(hertz)[0]

    def noise(self, hertz: ArrayLike) -> ComplexArray:
        """Return the correlation of the short-circuit noise currents in A^2/Hz."""
        return self.admittance_and_noise(hertz)[1]

    def admittance_and_noise(self, hertz: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
        e, frequency = self.core, np.atleast_1d(hertz)[..., None]
        transfer = self._transfer(2j * np.pi * frequency[..., None])
        thermal = 4 * BOLTZMANN * _stacked(e.kelvin)
        pink = frequency ** -_stacked(e.EF)
        parts = [*[thermal] * len(WHITE), pink, *np.split(thermal * self._ohms, _PINS, axis=-1)]
        densities = np.concatenate(np.broadcast_arrays(*parts), axis=-1)
        noises = transfer[..., _PINS:]
        return transfer[..., :_PINS], noises * densities[..., None, :] @ noises.conj().mT

    @property
    def _ohms(self) -> RealArray:
        e = self.core
        if self.has_shell:
            return _stacked(e.rdrain, e.rgate, e.rsource, e.rbulk)
        return _stacked(0.0, e.rgate, 0.0, 0.0)

    def _transfer(self, s: ComplexArray) -> ComplexArray:
        """Return the pins' currents by their voltages, the noise inputs and each resistor's."""
        e, one = self.core, np.eye(_PINS)
        passing, bypassing, charges, targets = (
            part[..., None, :, :]
            for part in (self.passing, self.bypassing, self.charges, self.targets)
        )
        lags = targets / (1 + s / _stacked(e.total_rate, e.skew_rate)[..., None])
        passing = passing + s * (charges + charges[..., _LAGS] @ lags)
        whole, ohms = passing + bypassing, self._ohms[..., None]
        y = whole[..., _VOLTS] @ np.linalg.inv(one + ohms * passing[..., _VOLTS])
        noises = whole[..., _NOISE_INPUTS] - y @ (ohms * passing[..., _NOISE_INPUTS])
        if not self.has_shell:
            return np.concatenate([y, noises, y], axis=-1)
        outer = _stacked(e.c_drain)[..., None] * _DRAIN_TO_SOURCE
        padded = y + s * (outer + _stacked(e.c_gate)[..., None] * _GATE_TO_SOURCE)
        leads = s * _stacked(e.l_drain, e.l_gate, e.l_source, 0.0)[..., None, :]
        return np.linalg.inv(one + padded * leads) @ np.concatenate([padded, noises, y], axis=-1)


def _stacked(*values: ArrayLike) -> RealArray:
    """Stack values of the core on the last axis. Their axis of steps serves for the frequency."""
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, values)), axis=-1)


def small_signal(
    card: Mapping[str, float], instance: Mapping[str, float], kelvin: float, volts: RealArray
) -> SmallSignal:
    """Linearise a card at the (4,) voltages of its pins, or at (4, K) of them."""
    inputs = {**card, **at_rest({}), **default_instance(card), **instance, "ambient": kelvin}
    return linearised(inputs, volts, has_shell(card))


def behind_gate_resistance(
    steps: Sequence[Step], inputs: Mapping[str, ArrayLike], *volts: RealArray
) -> tuple[SimpleNamespace, RealArray]:
    """Return the core's values and its gate's voltage, for the voltages of the four pins.

    The drop is found by the secant method, since a large leakage takes a good share of the voltage.
    """
    vd, vg, vs, vb = volts
    inner, last_inner, last_rest = vg, vg, None
    for _ in range(_MOST_PASSES):
        core = run(steps, {**inputs, **biased(vd, inner, vs, vb)})
        rest = inner + core.rgate * (core.igs + core.igd) - vg
        if np.abs(rest).max() < _SETTLED_VOLTS:
            break
        moved = inner - last_inner
        slope = 1.0 if last_rest is None else (rest - last_rest) / np.where(moved, moved, 1)
        inner, last_inner, last_rest = inner - rest / np.maximum(slope, 1), inner, rest
    return core, inner


def linearised(inputs: Mapping[str, ArrayLike], volts: RealArray, with_shell: bool) -> SmallSignal:
    """`inputs` is the card, the instance and the temperature, each broadcasting against a bias."""
    steps = (*ALL, shell) if with_shell else ALL
    given = {name: np.asarray(v)[..., None] if np.ndim(v) else v for name, v in inputs.items()}
    vd, vg, vs, vb = np.asarray(volts, float)[..., None]
    core, inner_gate = behind_gate_resistance(steps, given, vd, vg, vs, vb)
    point = [vd, inner_gate, vs, vb, core.total_qs, core.skew_qs, *[0.0] * _NOISES]
    # Lags and noises act linearly, and so need one step. A small one would be lost in rounding.
    count = len(point)
    moves = np.hstack([np.eye(count), -np.eye(count, _PINS), np.zeros((count, 1))])
    moves[_VOLTS] *= _STEP
    x = [value + move for value, move in zip(point, moves, strict=True)]
    e = run(steps, given | biased(*x[_VOLTS]) | dict(zip(UNKNOWNS, x[_PINS:], strict=True)))

    def derivatives(*flows: ArrayLike) -> RealArray:
        values = np.stack(np.broadcast_arrays(*flows, e.q_gs)[:-1], axis=-2)
        by_volts = (values[..., _VOLTS] - values[..., count:-1]) / (2 * _STEP)
        return np.concatenate([by_volts, values[..., _PINS:count] - values[..., -1:]], axis=-1)

    channel = e.ids + (e.shell_noise if with_shell else e.ids_noise)
    gs, gd = e.igs + e.igs_noise, e.igd + e.igd_noise
    bs, bd = e.ibs + e.ibs_noise, e.ibd + e.ibd_noise
    currents = (channel - gd - bd, gs + gd, -channel - gs - bs, bs + bd)
    slopes, is_gate = derivatives(*currents), (np.arange(_PINS) == _GATE)[:, None]
    charges = derivatives(*terminal_charges(e).values())
    amps, targets = _stacked(*currents)[..., -1, :], derivatives(e.total_qs, e.skew_qs)
    return SmallSignal(
        core, amps, slopes * is_gate, slopes * ~is_gate, charges, targets, with_shell
    )
