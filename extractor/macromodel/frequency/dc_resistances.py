"""Changing S at DC as little as possible, so that an ohmmeter reads stated resistances.

A meter drives a known current, so the voltages at all ports give an incident and a reflected wave,
and S must turn the one into the other. Voltages and currents are normalised to the references.
"""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError

# A direction this much weaker than the strongest is rounding.
_ROUNDING = 1e-12
# The readings are met to this share. That takes a few steps for each decade that they must move.
_TOLERANCE, _MOST_STEPS = 1e-8, 500
# The estimate's resistances start within this factor of the stated ones, so none is 0 or infinite.
_START_RANGE = 1e8
# Among resistors, no meter sees more than the voltage of the one that drives. This allows for
# resistances that are stated in two digits.
_LARGEST_STEP_UP = 1.05


def with_resistances(
    s: RealArray, meters: RealArray, ohms: Sequence[float], largest_transfer: float, active: bool
) -> RealArray:
    """Return the S near `s` whose impedance matrix Z has m' Z m = ohms for each row m of `meters`.

    No other mode gets over `largest_transfer` times the meters' voltages, as in any network of
    resistors. Otherwise the nearest S would take its reading from a huge common-mode voltage.
    """
    unit = np.eye(len(s))
    driven, others = span_and_rest(meters.T)
    estimate = driven.T @ np.linalg.solve((1 + _ROUNDING) * unit - s, (unit + s) @ driven)
    impedance = _metered_impedance(estimate, meters @ driven, np.array(ohms))

    # The voltages that the meters leave free are those that `s` comes nearest to having.
    left, sizes, right = np.linalg.svd((unit - s) @ others, full_matrices=False)
    wanted = left.T @ ((unit + s) @ driven @ np.linalg.inv(impedance) - (unit - s) @ driven)
    kept = np.linalg.norm(wanted, axis=1) + _ROUNDING < largest_transfer * sizes
    transfer = right[kept].T @ (wanted[kept] / sizes[kept, None])
    volts = (driven + others @ transfer) @ impedance
    return _with_waves(s, volts + driven, volts - driven, active)


def _metered_impedance(estimate: RealArray, meters: RealArray, ohms: RealArray) -> RealArray:
    """Return the impedance matrix with these readings that keeps the estimate's other paths.

    If that would take a transformer, it is the one with resistors across the meters alone.
    """
    stated = ohms / (meters**2).sum(axis=1)
    values, axes = np.linalg.eigh((estimate + estimate.T) / 2)
    values = values.clip(stated.min() / _START_RANGE, stated.max() * _START_RANGE)
    found = _with_conductances(axes * np.sqrt(values), meters, ohms)
    if found is None or (np.abs(meters @ found @ meters.T) > _LARGEST_STEP_UP * ohms).any():
        found = _with_conductances(np.linalg.pinv(meters) * np.sqrt(ohms), meters, ohms)
    if found is None:
        raise InputError("the stated DC resistances contradict each other; no part has them all")
    return found


def _with_conductances(factor: RealArray, meters: RealArray, ohms: RealArray) -> RealArray | None:
    """Add a conductance of either sign across each meter, until all read as stated, or give up.

    The impedance matrix starts as `factor` times its transpose. This is Newton's method on
    log det Y, with the damping that keeps Y positive.
    """
    factor = np.linalg.qr(factor.T).R.T
    for _ in range(_MOST_STEPS):
        paths = meters @ factor
        readings = (paths**2).sum(axis=1)
        misses = 1 - ohms / readings
        if np.abs(misses).max() < _TOLERANCE:
            impedance: RealArray = factor @ factor.T
            return impedance
        stamps = np.einsum("ki,kj->kij", paths, paths).reshape(len(paths), -1) / readings[:, None]
        step = np.linalg.lstsq(stamps, misses, rcond=_ROUNDING)[0].reshape(factor.shape)
        changes, axes = np.linalg.eigh(step / (1 + np.linalg.norm(step)))
        factor = factor @ axes / np.sqrt((1 + changes).clip(_ROUNDING))
        if np.linalg.cond(factor) > 1 / _ROUNDING:
            break
    return None


def _with_waves(s: RealArray, incident: RealArray, reflected: RealArray, active: bool) -> RealArray:
    """Return the S that reflects these waves, reciprocally, and is like `s` for all others."""
    count = incident.shape[1]
    basis, triangle = np.linalg.qr(incident, mode="complete")
    known = basis.T @ reflected @ np.linalg.inv(triangle[:count])
    own, coupling = known[:count], known[count:]
    rest = basis[:, count:].T @ s @ basis[:, count:]
    if not active:
        # The passive completions are centre + radius K radius, with no gain in K (Parrott 1978).
        through = np.linalg.solve(np.eye(count) - own @ own, coupling.T).T
        centre = -through @ own @ coupling.T
        squares, axes = np.linalg.eigh(np.eye(len(rest)) - through @ coupling.T)
        radius = axes * np.sqrt(squares.clip(_ROUNDING))
        inverse = np.linalg.inv(radius)
        rest = centre + radius @ without_gain(inverse @ (rest - centre) @ inverse.T) @ radius.T
    whole: RealArray = basis @ np.block([[own, coupling.T], [coupling, rest]]) @ basis.T
    return whole


def without_gain(s: RealArray, level: float = 1.0) -> RealArray:
    """Return the nearest matrix with no singular value above `level`."""
    left, gains, right = np.linalg.svd(s)
    passive: RealArray = left * gains.clip(max=level) @ right
    return passive


def span_and_rest(columns: RealArray) -> tuple[RealArray, RealArray]:
    """Return orthonormal bases of the space that these columns span, and of its complement."""
    axes, sizes, _ = np.linalg.svd(columns)
    rank = int(np.count_nonzero(sizes > _ROUNDING * sizes.max(initial=0)))
    return axes[:, :rank], axes[:, rank:]
