"""From S-parameters to the finished macromodel."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, largest_gain, rms, spread
from cardsmith.common.errors import ExtractionError, InputError
from cardsmith.common.limits import MOST_FITTED_VALUES, MOST_POINTS, MOST_STATES
from cardsmith.common.progress import progress
from cardsmith.common.source import Source
from cardsmith.extractor.passivity.displacement import displace_eigenvalues
from cardsmith.extractor.passivity.enforcement import Enforcement
from cardsmith.extractor.passivity.hamiltonian import is_passive
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.sampling import adapted_grid
from cardsmith.extractor.rational.activity import gain_notices, require_passive
from cardsmith.extractor.rational.dc import insulated_ports, stated_dc, with_dc
from cardsmith.extractor.rational.options import FitOptions
from cardsmith.extractor.rational.order_search import Candidate, OrderSearch
from cardsmith.extractor.rational.problem import Problem
from cardsmith.extractor.rational.rank import with_least_rank
from cardsmith.extractor.rational.weighting import for_losses, weights_for
from cardsmith.measurements.lumped import LumpedPart, recognise
from cardsmith.measurements.quality import check
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.fit_record import FitRecord
from cardsmith.models.rational import RationalModel

FEWEST_POINTS = 4
# The last fit needs only enough guard to keep enforcement well conditioned.
_FINAL_GUARD = 0.1
# Of the error, as the margin of passivity is: a change this small costs nothing.
_FREE = 0.01
_MOST_STORED_VALUES = 500_000
ACTIVE_NOTICE = "The model is stable, but passivity was not enforced."


@dataclass(frozen=True)
class Outcome:
    """sampled: passive as far as sampling can tell."""

    raw: RationalModel
    sampled: RationalModel
    certify: Callable[[], RationalModel]


def fit_sparameters(
    data: SParameters, options: FitOptions, inputs: tuple[Source, ...] = ()
) -> RationalModel:
    if options.band is not None:
        data = data.within(*options.band)
    count = len(data.frequency)
    if count < FEWEST_POINTS:
        raise InputError(
            f"{data.name}: too few frequency points to fit: {count}, and {FEWEST_POINTS} are needed"
        )
    if count > MOST_POINTS or data.s.size > MOST_FITTED_VALUES:
        raise InputError(
            f"{data.name}: {count:,} points at {data.ports} ports pass the limit of "
            f"{MOST_POINTS:,} points or {MOST_FITTED_VALUES:,} values; thin the data, or use --band"
        )
    if (options.order or 0) * data.ports > MOST_STATES:
        raise InputError(f"{data.name}: order times ports passes the limit of {MOST_STATES:,}")
    if options.order is not None and options.order >= count:
        raise InputError(f"{data.name}: {count} points cannot determine {options.order} poles")
    if not (options.active or options.force_passive):
        require_passive(data)

    checked = check(data)
    progress.info("the data: %s", checked)
    part, notices = recognise(data), data.notices
    known = _with_known_dc(data, options, part)
    if known is not data and not (options.dc_open or options.dc_short):
        notices += ("The part is a capacitor, and was made open at DC.",)
    raw, model, limit = _searched(
        known, options, _weights(data, known, options, part, checked.floor)
    )
    model = replace(model, band=(float(data.frequency[0]), model.band[1]), noise=options.noise)

    misfit = model(data.frequency) - data.s
    kept = spread(count, max(100, _MOST_STORED_VALUES // data.ports**2))
    record = FitRecord(
        frequency=data.frequency[kept],
        s=data.s[kept],
        rms_error=rms(misfit),
        max_error=float(np.abs(misfit).max()),
        raw_error=rms(raw(data.frequency) - data.s),
        raw_gain=gain_curve(raw),
        limit=limit,
        data_check=checked,
        notices=notices + ((ACTIVE_NOTICE,) if options.active else gain_notices(data)),
        options=options.to_dict(),
        inputs=inputs,
    )
    return replace(model, record=record)


def _with_known_dc(data: SParameters, options: FitOptions, part: LumpedPart | None) -> SParameters:
    stated = options.dc_open or options.dc_short
    opens = options.dc_open if stated or options.active else insulated_ports(data, part)
    if not (opens or stated):
        return data
    estimate = data.s[0].real
    fixed = [
        stated_dc(x, data.z0, opens, options.dc_short) for x in (0 * estimate, np.eye(data.ports))
    ]
    if data.frequency[0] > 0 and not np.allclose(fixed[0], fixed[1]):
        estimate = _searched(data, options, weights_for(data, options.weighting))[1](0.0).real
    return with_dc(data, stated_dc(estimate, data.z0, opens, options.dc_short))


def _weights(
    data: SParameters,
    known: SParameters,
    options: FitOptions,
    part: LumpedPart | None,
    floor: float,
) -> RealArray:
    weights = weights_for(data, options.weighting)
    if (
        part
        and part.kind == "inductor"
        and isinstance(options.weighting, str)
        and weights.ndim == 1
    ):
        weights = weights * for_losses(data, part, max(options.tolerance, floor))
    return np.concatenate([weights[: len(known.s) - len(data.s)], weights])


def _searched(
    data: SParameters, options: FitOptions, weights: RealArray
) -> tuple[RationalModel, RationalModel, str]:
    """Return the best model before and after enforcement, and what limits it."""
    count = len(data.frequency)
    problem = Problem(data, weights, options.tolerance, passive=not options.active)
    # A third of the numbers in the data is left over to tell a fit from an interpolation.
    supported = int((4 * count / 3 - 1) / (1 + 1 / data.ports))
    max_order = options.order or min(
        options.max_order, supported, count - 1, MOST_STATES // data.ports
    )
    search = OrderSearch(problem, lambda p, guard: _finish(problem, options, p, guard), max_order)
    best = search.fixed() if options.order else search.best()
    if best.outcome is None or not np.isfinite(best.error):
        raise ExtractionError(f"{data.name}: eigenvalue displacement did not end passive")
    progress.info("certifying %d poles", best.order)
    model = _lean_and_certified(problem, options, best.outcome, best.error)
    return best.outcome.raw, model, _limit(problem, options, best, max_order)


def _lean_and_certified(
    problem: Problem, options: FitOptions, outcome: Outcome, error: float
) -> RationalModel:
    whole, error = outcome.sampled.with_joined_groups(), max(error, options.tolerance)
    lean = with_least_rank(whole, _FREE * error)
    free = lean is not whole and problem.error(lean(problem.data.frequency)) < 1.01 * error
    if free and (options.active or is_passive(lean)):
        return replace(lean, passive=not options.active)
    return outcome.certify().with_joined_groups()


def gain_curve(model: RationalModel) -> RealArray:
    """Return frequencies and largest singular values, (2, G), for a plot."""
    grid = adapted_grid(model.poles / (2 * np.pi))[:-1]
    grid = np.union1d(grid[spread(len(grid), 1500)], model.band)
    return np.array([grid, largest_gain(model(grid))])


def _finish(
    problem: Problem, options: FitOptions, poles: ComplexArray, guard: float
) -> tuple[Outcome, float]:
    frequency = problem.data.frequency
    # Under the plain Gramian, gain outside the band is expensive to remove.
    guard *= _FINAL_GUARD if options.enforcement == "in-band" else 1
    raw = problem.raw_model(poles, guard, options.reciprocal)
    error = problem.error(raw.model(frequency))
    if options.active:
        return Outcome(raw.model, raw.model, lambda: raw.model), error
    if options.enforcement == "hamiltonian":
        try:
            displaced = displace_eigenvalues(raw.model)
        except ExtractionError:
            return Outcome(raw.model, raw.model, lambda: raw.model), np.inf
        return Outcome(raw.model, displaced, lambda: displaced), problem.error(displaced(frequency))
    plain_error = rms(raw.model(frequency) - problem.data.s)
    size = Margin.for_error(max(plain_error, options.tolerance)).size
    lossless_at_dc = problem.dc is not None and np.linalg.norm(problem.dc, 2) > 1 - 10 * size
    enforcement = Enforcement(raw.model, raw.metrics, Margin(size, bool(lossless_at_dc)))
    return Outcome(raw.model, enforcement.result, enforcement.certified), problem.error(
        enforcement.result(frequency)
    )


def _limit(problem: Problem, options: FitOptions, best: Candidate[Outcome], max_order: int) -> str:
    """Name what keeps the error above the tolerance."""
    if best.error <= options.tolerance or best.outcome is None:
        return ""
    raw_error = problem.error(best.outcome.raw(problem.data.frequency))
    if options.enforcement == "hamiltonian":
        return "the data, or eigenvalue displacement; the default enforcement may come closer"
    if problem.floor > 0.6 * best.error:
        return f"the data's own gain, which keeps any passive model {problem.floor:.2g} away"
    if options.order or best.order >= options.max_order:
        return "the order that was allowed"
    if best.noise > 0.6 * best.error:
        return f"noise of about {best.noise:.2g} in the data, or detail finer than its step"
    if best.order >= max_order - 1:
        return "the number of frequency points, which supports no more poles"
    if raw_error < 0.7 * best.error:
        return f"passivity, without which the error would be {raw_error:.2g}"
    return "a part of the data that more poles do not explain, such as a non-causal error"
