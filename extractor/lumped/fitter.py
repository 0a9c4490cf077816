"""From S-parameters to a physical circuit.

1. Survey the data: bad samples, noise, and the kind of part.
2. Start each topology that suits the part from direct estimates, and keep the best start.
3. Grow that circuit, and drop from it, while either pays.
4. Polish it on all samples, and find out which values the data determines.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from cardsmith.common.arrays import rms, spread
from cardsmith.common.threads import one_blas_thread
from cardsmith.common.wording import joined
from cardsmith.extractor.lumped.choice import STARTS, fitted_topologies
from cardsmith.extractor.lumped.insulation import with_insulation
from cardsmith.extractor.lumped.naming import tidied
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.lumped.polish import Fit, polished
from cardsmith.extractor.lumped.restarts import fitted_from_afar
from cardsmith.extractor.lumped.search import Search
from cardsmith.extractor.lumped.spreads import standard_errors
from cardsmith.extractor.lumped.subcircuit import read_subcircuit
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.quality import check
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.lumped.model import DETERMINED, LumpedModel, LumpedRecord, Trial

# The stored data is thinned to keep the model's JSON under about 10 MB.
_MOST_STORED_VALUES = 500_000
# A DC resistance shows if it is this share of the resistance at the lowest frequency.
_VISIBLE_SHARE = 0.1


def fit_circuit(
    data: SParameters,
    options: LumpedOptions,
    inputs: tuple[Source, ...] = (),
    keep_all: bool = False,
) -> LumpedModel:
    """With `keep_all`, no element is dropped, since other parts of a family may need it."""
    named = None if options.topology is None else str(options.topology)
    stored, own = options.to_dict(), None
    if named is not None and named not in STARTS:
        own, source = read_subcircuit(Path(named), data.ports)
        inputs, stored["topology"] = (*inputs, source), source.name
    with one_blas_thread():
        survey = Survey.of(data, options)
        search = Search(Objective.of(survey), sees_dc=survey.data.frequency[0] == 0)
        if own:
            fits = [search.sized(fitted_from_afar(search, own), keep_all=True)]
        else:
            fits = fitted_topologies(survey, search, named, keep_all)
        keep_all = keep_all or own is not None
        fit = search.finished(search.narrowed(fits[0], keep_all), keep_all)
        fit = polished(tidied(fit.draft), fit.objective, 0)
        data = survey.data
        band = float(data.frequency[0]), float(data.frequency[-1])
        model = LumpedModel(fit.topology, fit.draft.values, data.z0, band)
        model = model if keep_all else with_insulation(model)
        misfit = model(data.frequency) - data.s
        kept = spread(len(data.s), _MOST_STORED_VALUES // data.ports**2)
        trials = [Trial(f.draft.name, len(f.draft.placed), math.sqrt(f.cost)) for f in fits]
        spreads, notices = _spreads_and_notices(fit)
        record = LumpedRecord(
            frequency=data.frequency[kept],
            s=data.s[kept],
            rms_error=rms(misfit),
            max_error=float(np.abs(misfit).max()),
            spreads=spreads,
            notices=(*survey.notices, *notices),
            trials=(trials[0]._replace(elements=len(model.topology.elements)), *trials[1:]),
            options=stored,
            inputs=inputs,
            data_check=check(data),
        )
    return replace(model, record=record)


def starting_values(model: LumpedModel, survey: Survey) -> dict[str, float]:
    """Return values from which a fitted model's circuit can be fitted to another part of its kind.

    Each value is scaled as its direct estimate is. One that has none goes with those of its unit.
    """
    assert model.record is not None
    own = SParameters(model.record.frequency, model.record.s, model.z0)
    before, after = (_estimates(model, one) for one in (Survey.of(own, LumpedOptions()), survey))
    ratios = {name: after[name] / before[name] for name in before if name in after}
    units = {quantity.name: quantity.unit for quantity in model.topology.quantities}
    values = dict(model.values)
    for name, unit in units.items():
        alike = [ratios[n] for n in ratios if units.get(n) == unit] or [1.0]
        values[name] *= ratios.get(name, float(np.median(alike))) if unit else 1
    return values


def _estimates(model: LumpedModel, survey: Survey) -> dict[str, float]:
    """Return the direct estimates of the start that is most like the model's circuit."""
    with np.errstate(all="ignore"):
        drafts = [draft for starts in STARTS.values() for draft in starts(survey)]
    like = [d.values for d in drafts if d.name == model.topology.name and d.has_usable_values()]
    return max(like, key=lambda values: len(values.keys() & model.values.keys()), default={})


def _spreads_and_notices(fit: Fit) -> tuple[dict[str, float], list[str]]:
    """A DC resistance far below the core's loss is a guess, however well it happens to fit."""
    values, hidden = fit.draft.values, fit.draft.hidden
    guessed = [name for name in hidden if values[name] < _VISIBLE_SHARE * hidden[name]]
    notices = [
        "At its lowest frequency the data still shows the core's loss, which hides the DC "
        f"resistance. So {name} is a guess; set it from the data sheet."
        for name in guessed
    ]
    spreads = standard_errors(fit)
    spreads |= {name: max(spreads[name], 1.0) for name in guessed}
    if others := [name for name in spreads if spreads[name] > DETERMINED and name not in guessed]:
        notices.append(
            f"The data does not determine {joined(others)}: "
            "quite different values would describe it as well."
        )
    return spreads, notices
