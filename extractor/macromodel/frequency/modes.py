"""The real mixtures of ports in which a part is fitted.

A series part loses power only in its odd mode, and a power plane hardly any in its common mode.
Weights on single entries of S can follow that only after the ports are rotated into such modes.
The rotation is orthogonal, so it changes neither passivity nor the RMS error. A mode that is an
open or a short at every frequency needs no poles, and is kept out of the fit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.numerics.basis import stacked
from cardsmith.extractor.passivity.margin import dc_margin
from cardsmith.measurements.analysis.use import NOISE_PEAK, Sensitivity
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import PoleGroup, RationalModel

# Files with nine digits leave this much of a mode that is exactly constant.
_ROUNDING = 3e-9
# The ports themselves are kept unless modes loosen the mean demand on an entry by this factor.
_WORTH_ROTATING = 1.2
# The noise is itself an estimate, so a constant mode may vary by this multiple of it in the RMS.
_NOISE_ALLOWANCE = 1.5


@dataclass(frozen=True, eq=False)
class Modes:
    """basis: (P, M), the orthonormal modes that are fitted. fixed: (P, P), S of all others."""

    basis: RealArray
    fixed: RealArray

    @classmethod
    def ports(cls, count: int) -> "Modes":
        return cls(np.eye(count), np.zeros((count, count)))

    @property
    def count(self) -> int:
        return int(self.basis.shape[1])

    @property
    def are_ports(self) -> bool:
        return np.array_equal(self.basis, np.eye(len(self.basis)))

    def of(self, s: ComplexArray) -> ComplexArray:
        return s if self.are_ports else self.basis.T @ s @ self.basis

    def to_ports(self, s: ComplexArray) -> ComplexArray:
        return s if self.are_ports else self.basis @ s @ self.basis.T + self.fixed

    def data(self, data: SParameters) -> SParameters:
        """The references only set the leak at DC, so any port's will do."""
        return replace(data, s=self.of(data.s), z0=data.z0[: self.count])

    def model(self, model: RationalModel, z0: RealArray) -> RationalModel:
        """Return a model of the modes as one of the ports."""
        model = model.with_joined_groups()
        if self.are_ports:
            return model
        residues = self.basis @ model.residues @ self.basis.T
        constant = self.to_ports(model.constant)
        if model.reciprocal:
            residues, constant = (residues + residues.mT) / 2, (constant + constant.T) / 2
        entries = np.argwhere(np.ones_like(constant))
        group = PoleGroup(entries, model.poles, residues.reshape(len(residues), len(entries)))
        return replace(model, groups=(group,), constant=constant, z0=z0)


def modes_for(sensitivity: Sensitivity, dc: RealArray | None) -> Modes:
    """`dc` is the S that the model must have at DC, if that is known."""
    ports = sensitivity.data.ports
    opens, shorts = (_constant_modes(sensitivity, dc, value) for value in (1, -1))
    constant = np.hstack([opens, shorts])
    if not 0 < constant.shape[1] < ports:
        rest = Modes.ports(ports)
    else:
        level = 1 - 2 * dc_margin(sensitivity.data.z0)
        rest = Modes(null_space(constant.T), level * (opens @ opens.T - shorts @ shorts.T))
    _, axes = np.linalg.eigh(rest.of(sensitivity.mean_inverse_loss))
    rotated = replace(rest, basis=rest.basis @ axes)
    # By Hadamard's inequality, the measure is nearest to diagonal where the gains are least.
    kept, turned = (_mean_log_gain(sensitivity, modes) for modes in (rest, rotated))
    return rotated if turned < kept - np.log(_WORTH_ROTATING) else rest


def _mean_log_gain(sensitivity: Sensitivity, modes: Modes) -> float:
    gains = sensitivity.gains(modes.basis)
    return float(np.log(gains.loss + gains.impedance + gains.transmission).mean())


def _constant_modes(sensitivity: Sensitivity, dc: RealArray | None, value: int) -> RealArray:
    """Return the (P, C) modes whose reflection is `value` everywhere, within the data's noise."""
    data = sensitivity.data
    s, noise = data.s, np.linalg.norm(sensitivity.uncertainty.noise, axis=(1, 2))
    # The ends of the band rule out most parts at once.
    least = np.linalg.svd(s[[0, -1]] - value * np.eye(data.ports), compute_uv=False)[:, -1]
    if (least > NOISE_PEAK * noise[[0, -1]] + _ROUNDING).any():
        return np.empty((data.ports, 0))
    departure = np.concatenate([s, s.mT], axis=1) - value * np.tile(np.eye(data.ports), (2, 1))
    axes = np.linalg.svd(np.linalg.qr(stacked(departure.reshape(-1, data.ports)), mode="r"))[2].T
    sizes = np.linalg.norm(departure @ axes, axis=1)
    constant = (sizes <= NOISE_PEAK * noise[:, None] + _ROUNDING).all(axis=0)
    constant &= np.linalg.norm(sizes, axis=0) <= np.linalg.norm(
        _NOISE_ALLOWANCE * noise + _ROUNDING
    )
    if dc is not None:
        constant &= (
            np.linalg.norm(dc @ axes - value * axes, axis=0) <= sizes.max(axis=0) + _ROUNDING
        )
    modes: RealArray = axes[:, constant]
    return modes
