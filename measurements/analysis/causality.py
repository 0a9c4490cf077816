"""How much of a response comes before its cause.

On an even sweep, the impulse response shows it. On any sweep, it is what poles in the right half
plane explain, and as many stable ones do not.
"""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, rms, spread
from cardsmith.measurements.analysis.differences import ORDER, column_blocks, differences, runs
from cardsmith.measurements.types.sparameters import SParameters

# This many entries of a large matrix show its causality as well as all of them.
_MOST_ENTRIES = 64
# Steps within this share of the median are even. Fewer such points leave too few early bins.
_EVEN_STEPS, _FEWEST_EVEN_POINTS = 0.01, 48
# This Kaiser window leaks under 1e-5, and its main lobe is narrower than so many bins.
_KAISER_BETA, _MAIN_LOBE = 14.0, 6
# The fits take at most this many samples, and lay a pair of poles beside every few of them.
_MOST_POINTS, _POINTS_FOR_EACH_POLE = 200, 5
# With fewer samples, the poles outside the band alone could pass through them all.
_FEWEST_POINTS = 30
# Each pole is damped by this many times its distance from the next, so that their sum is smooth.
_DAMPING = 2.0
# Beyond each end of the band lie this many poles, each this many times as far out as the last.
_OUTER_POLES, _OUTER_RATIO = 4, 3.0
# The price of a coefficient, as an RMS error in S. Without one, stable poles can imitate any
# response within a band, by an enormous gain outside it.
_RIDGE = 1e-5
# One misfit is plainly smaller than another by this factor, which noise does not reach.
_PLAINLY = 3.0
# A response is real at DC. Its phase, continued to there, may miss that by this many radians.
_PHASE_AT_DC = 0.2


class Causality(NamedTuple):
    """non_causal: a lower bound of the RMS in S, or None with too few points."""

    non_causal: float | None
    conjugated: bool


def causality(data: SParameters) -> Causality:
    frequency, flat = data.frequency, data.s.reshape(len(data.s), -1)
    if len(frequency) < _FEWEST_POINTS:
        return Causality(None, False)
    values = flat[:, spread(flat.shape[1], _MOST_ENTRIES)]
    stable, of_conjugate, mixed = _misfits(frequency, values)
    plain = stable > _PLAINLY * np.maximum(mixed, _RIDGE)
    non_causal = np.sqrt((stable**2 - mixed**2).clip(0)) * plain
    # Each pair holds what speaks against the data as it is, and against its conjugate.
    evidence = [(stable, of_conjugate)]
    if (run := _even_run(frequency)) is not None:
        power = _impulse_power(values[run])
        non_causal = np.maximum(non_causal, _shortly_before(power))
        # Earlier than a quarter of the period, an echo is more likely late than early.
        quarter = slice(_MAIN_LOBE, len(power) // 4)
        early = power[::-1][quarter].sum(axis=0)
        rest = power[_MAIN_LOBE:-_MAIN_LOBE].sum(axis=0) - early
        evidence.append((np.sqrt(early), np.sqrt(rest.clip(0))))
    conjugated = any(rms(own) > _PLAINLY * max(rms(other), _RIDGE) for own, other in evidence)
    # Too coarse a sweep makes a delay look like an advance, but leaves the reflections causal.
    some_causal = (of_conjugate > _PLAINLY * np.maximum(stable, _RIDGE)).any()
    conjugated = conjugated and not some_causal and not is_aliased(frequency, flat)
    return Causality(rms(non_causal), conjugated)


def before_time_zero(frequency: RealArray, values: ComplexArray) -> RealArray | None:
    """Return the RMS of what arrives early in each column, or None without enough even steps."""
    if (run := _even_run(frequency)) is None:
        return None
    blocks = (_impulse_power(values[run, block]) for block in column_blocks(values))
    return np.concatenate([_shortly_before(power) for power in blocks])


def _even_run(frequency: RealArray) -> slice | None:
    if len(frequency) <= _FEWEST_EVEN_POINTS:
        return None
    steps = np.diff(frequency)
    even = runs(np.abs(steps / np.median(steps) - 1) < _EVEN_STEPS)
    run = max(even, key=lambda run: run.stop - run.start, default=slice(0, 0))
    return run if run.stop - run.start >= _FEWEST_EVEN_POINTS else None


def _impulse_power(values: ComplexArray) -> RealArray:
    """Return the share of each column's mean power that arrives in each bin of time."""
    window = np.kaiser(len(values), _KAISER_BETA)[:, None]
    return np.abs(np.fft.ifft(values * (window / rms(window)), axis=0)) ** 2


def _shortly_before(power: RealArray) -> RealArray:
    """Only the last eighth of the period counts, since the rest may hold late echoes."""
    return np.sqrt(power[-_MAIN_LOBE - len(power) // 8 : -_MAIN_LOBE].sum(axis=0))


def _misfits(frequency: RealArray, values: ComplexArray) -> tuple[RealArray, RealArray, RealArray]:
    """Return each column's RMS misfit by stable poles, its conjugate's, and that by mixed poles."""
    chosen = _irregular_choice(len(frequency))
    x = frequency[chosen] / frequency[-1]
    weights = _resolved(x, values[chosen])[:, None]
    values = weights * values[chosen]

    def terms(density: int) -> ComplexArray:
        poles = _poles(x, density)
        upper, lower = (-poles.real / (1j * x[:, None] - p) for p in (poles, poles.conj()))
        return weights * np.hstack([upper + lower, 1j * (upper - lower), np.ones((len(x), 1))])

    stable = _misfit(terms(2), np.hstack([values, values.conj()]))
    # Conjugating a term mirrors its poles into the right half plane.
    half = terms(1)
    own, of_conjugate = np.split(stable, 2)
    return own, of_conjugate, _misfit(np.hstack([half, half.conj()]), values)


def _resolved(x: RealArray, values: ComplexArray) -> RealArray:
    """Return weights up to 1, which are small where the samples do not resolve the response.

    Neither kind of pole follows it there, and either may come closer by chance.
    """
    rough = np.pad(np.abs(differences(x, values)).max(axis=1), ORDER, mode="edge")
    nearby = np.max([rough[k : k + len(x)] for k in range(ORDER + 1)], axis=0)
    weights: RealArray = 1 / np.hypot(1, nearby / (_PLAINLY * max(np.median(nearby), _RIDGE)))
    return weights


def _irregular_choice(count: int) -> IndexArray:
    """At even steps, a long delay could look like a short advance."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    k = np.arange(_MOST_POINTS)
    offsets = k**2 * np.sqrt(2) % 1
    return np.unique(np.append(((k + offsets) * count / _MOST_POINTS).astype(int), count - 1))


def _poles(x: RealArray, density: int) -> ComplexArray:
    """Return stable poles of the upper half plane, as dense as the samples, and a few beyond."""
    count = density * (len(x) // (2 * _POINTS_FOR_EACH_POLE))
    inner = np.interp(np.linspace(0, len(x) - 1, count), np.arange(len(x)), x)
    widths, outward = (
        np.gradient(inner),
        _OUTER_RATIO ** (np.arange(1, density * _OUTER_POLES + 1) / density),
    )
    above, below = widths[-1] * outward, widths[0] * outward
    # Where there is no room below the band, the poles close in on DC instead.
    lower = np.where(
        below < x[0], -below + 1j * (x[0] - below), (1j - 1) * inner[1] / outward[::-1]
    )
    return np.concatenate([-_DAMPING * widths + 1j * inner, -above + 1j * (x[-1] + above), lower])


def _misfit(terms: ComplexArray, values: ComplexArray) -> RealArray:
    """Return the RMS misfit of each column by ridge regression with real coefficients."""
    basis, target = (np.vstack([part.real, part.imag]) for part in (terms, values))
    gram = basis.T @ basis + len(terms) * _RIDGE**2 * np.eye(basis.shape[1])
    left = target - basis @ np.linalg.solve(gram, basis.T @ target)
    return np.sqrt((left**2).sum(axis=0) / len(terms))


def is_aliased(frequency: RealArray, values: ComplexArray) -> bool:
    """Whether the strongest entry turns at a rate that does not lead to a real value at DC.

    That shows only where its size is flat, on a sweep that starts a few steps from DC, and not a
    whole number of them.
    """
    first = values[:2, np.abs(values[0]).argmax()]
    steps_from_dc = frequency[0] / (frequency[1] - frequency[0])
    turn = np.angle(first[1] * first[0].conj())
    miss = abs(np.sin(np.angle(first[0]) - turn * steps_from_dc))
    flat = np.ptp(np.abs(first)) < _PHASE_AT_DC / 2 * np.abs(first[0])
    return bool(flat and steps_from_dc < _MAIN_LOBE and miss > _PHASE_AT_DC)
