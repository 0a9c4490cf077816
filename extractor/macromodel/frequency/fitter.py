"""From S-parameters to the finished macromodel, along one path.

1. Survey the data once: bad samples, uncertainty, and what is known of DC.
2. Search for the poles that give the best score for their number.
3. Make the best fit passive, and further ones only if that took much. Certify the winner.
4. Read the cause of any shortfall off the survey and the residual.
"""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import rms
from cardsmith.extractor.macromodel.finish import gain_curve
from cardsmith.extractor.macromodel.frequency.attempts import attempts
from cardsmith.extractor.macromodel.frequency.evidence import Findings
from cardsmith.extractor.macromodel.frequency.order_search import OrderSearch
from cardsmith.extractor.macromodel.frequency.problem import Problem
from cardsmith.extractor.macromodel.frequency.score import Score
from cardsmith.extractor.macromodel.frequency.survey import Survey
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.selection import best_attempt
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.record import FitRecord, stored_samples


def fit_sparameters(
    data: SParameters, options: FitOptions, inputs: tuple[Source, ...] = ()
) -> RationalModel:
    survey = Survey.of(data, options)
    data, exact = survey.stated.data, survey.exact.data
    problem = Problem(
        Score(survey.exact, options), survey.from_below, survey.dc, not options.active
    )
    search = OrderSearch(problem, options)
    best = best_attempt(attempts(search, options), data.name)
    finished = best.finished
    certified = finished.certified(problem.allowed(best.fit.trial.fitted_with).min())
    raw, model = (problem.modes.model(one, data.z0) for one in (finished.raw, certified))
    band = float(data.frequency[0]), float(data.frequency[-1])
    model = replace(model, band=band, noise=options.noise)

    findings = Findings(
        sensitivity=survey.stated,
        checked=survey.checked,
        options=options,
        search=search,
        fit=best.fit.trial.fit,
        model=model,
        scaled_by=finished.scaled_by,
        raw=raw,
        unrounded=None if exact is data else model(exact.frequency),
        whole=best.fit.whole,
    )
    limit, coarse = findings.limit_and_verdict()
    kept = stored_samples(len(data.s), data.ports)
    record = FitRecord(
        frequency=data.frequency[kept],
        s=data.s[kept],
        rms_error=findings.rms_error,
        max_error=float(np.abs(findings.s - data.s).max()),
        raw_error=rms(raw(data.frequency) - data.s),
        raw_gain=gain_curve(raw),
        limit=limit,
        coarse=coarse,
        data_check=survey.checked,
        notices=survey.notices + finished.notices,
        options=options.to_dict(),
        inputs=inputs,
    )
    return replace(model, record=record)
