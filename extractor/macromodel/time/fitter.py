"""From port waveforms to the finished macromodel.

The waves are filtered to the band of their excitation, and fitted by time-domain vector fitting
(Grivet-Talocia et al. 2004). The candidates then go through the same selection and finish as those
of S-parameters. A second fit without the end of the records shows whether they are long enough.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cardsmith.common.arrays import TINY, rms
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band, format_quantity
from cardsmith.extractor.macromodel.diagnosis import Evidence
from cardsmith.extractor.macromodel.finish import (
    finish,
    gain_curve,
    most_poles,
    require_order_within_limit,
)
from cardsmith.extractor.macromodel.options import USUAL_MAX_ORDER, FitOptions, Partition
from cardsmith.extractor.macromodel.selection import Attempt, best_attempt
from cardsmith.extractor.macromodel.time import coverage
from cardsmith.extractor.macromodel.time.assembly import subsets
from cardsmith.extractor.macromodel.time.order_search import WaveCandidate
from cardsmith.extractor.macromodel.time.problem import WaveProblem
from cardsmith.extractor.macromodel.time.tail import held_back_tail
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.measurements.analysis.excitation import excited_band, in_band, noise_size, thinned
from cardsmith.measurements.types.waves import Waveforms
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.record import FitRecord

# A record of fewer periods of the top frequency holds nothing but its own excitation.
_FEWEST_PERIODS = 3
# The stored waves are thinned to keep the model's JSON under about 10 MB.
_MOST_STORED_VALUES = 1_000_000


def fit_waveforms(data: Waveforms, options: FitOptions, partition: Partition) -> RationalModel:
    if options.weighting_name not in ("use", "uniform"):
        raise InputError("waveforms are weighted by their excitation; leave out the weighting")
    if options.states_dc:
        raise InputError("DC opens, shorts and resistances can be stated for S-parameters only")
    band, ports = _valid_band(data, options), data.runs[0].ports
    require_order_within_limit(data.name, options, ports)
    runs = [in_band(run, band) for run in data.runs]
    notices = data.notices + coverage.gaps(data.name, runs, options.reciprocal)
    if not (options.active or options.force_passive):
        coverage.require_passive(runs)

    parts, z0 = subsets(partition, coverage.recorded_entries(runs)), np.full(ports, data.z0)
    problem = WaveProblem(data.name, runs, z0, band, noise_size(data.runs, band), parts, options)
    max_order = min(options.max_order or USUAL_MAX_ORDER, most_poles(ports))
    best = best_attempt(_attempts(problem, max_order), data.name)
    finished = best.finished
    model = finished.certified(finished.error)
    tail = held_back_tail(problem, best.fit)

    errors, raw_error = problem.entry_errors(model), problem.error(finished.raw)
    error, order = rms(errors) + TINY, max(fit.order for fit in best.fit.fits)
    evidence = Evidence(
        order=order,
        at_order_limit=order >= max_order,
        at_usual_limit=max_order < most_poles(ports),
        noise=problem.noise / error,
        enforcement=math.sqrt(max(1 - (raw_error / error) ** 2, 0)),
    )
    samples = _MOST_STORED_VALUES // (2 * len(runs) * ports)
    record = FitRecord(
        frequency=np.empty(0),
        s=np.empty((0, ports, ports), complex),
        rms_error=rms(errors),
        max_error=float(errors.max()),
        raw_error=raw_error,
        raw_gain=gain_curve(finished.raw),
        limit=evidence.cause(options).name if error > options.aim else "",
        notices=(*notices, *filter(None, [tail.too_short]), *finished.notices),
        options=options.to_dict() | {"z0": data.z0, "partition": _named(partition)},
        inputs=tuple(data.sources),
        runs=tuple(
            replace(thinned(run, band, samples), label=Path(run.label).name) for run in data.runs
        ),
        tail_error=tail.error,
        coarse=tail.too_short or tail.still_ringing,
    )
    return replace(model, record=record, noise=options.noise)


def _attempts(problem: WaveProblem, max_order: int) -> Iterator[Attempt[WaveCandidate]]:
    """Yield candidates made passive, for as long as one promises more than those have kept."""
    options, fits = problem.options, problem.candidates([max_order] * len(problem.subsets))
    aim, to_beat = options.aim, math.inf
    for candidate in sorted(fits.tried, key=lambda one: one.rating(aim)):
        if candidate.rating(aim) >= to_beat:
            return
        margin = Margin.for_error(max(aim, candidate.error))
        done = finish(fits.raw(candidate), options, margin, lambda m: max(problem.error(m), aim))
        rating = replace(candidate, error=done.error).rating(aim)
        yield Attempt(
            candidate, done, candidate.rating(aim), rating, candidate.error <= aim < done.error
        )
        to_beat = min(to_beat, rating)


def _named(partition: Partition) -> str:
    return partition if isinstance(partition, str) else "custom"


def _valid_band(data: Waveforms, options: FitOptions) -> tuple[float, float]:
    low, high = excited = excited_band(data.runs)
    if options.band:
        low, high = max(low, options.band[0]), min(high, options.band[1])
        if low >= high:
            raise InputError(f"{data.name}: the excitation covers only {format_band(*excited)}")
    shortest = min(data.runs, key=lambda run: run.time[-1])
    if shortest.time[-1] * high < _FEWEST_PERIODS:
        raise InputError(
            f"{shortest.label}: the record ends with its excitation; "
            f"at least {format_quantity(_FEWEST_PERIODS / high, 's', 2)} are needed"
        )
    return low, high
