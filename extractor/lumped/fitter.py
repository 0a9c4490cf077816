"""From S-parameters to a physical circuit.

1. Survey the data: bad samples, noise, and the kind of part.
2. Start each topology that suits the part from direct estimates, and keep the best start.
3. Grow that circuit, and drop from it, while either pays.
4. Polish it on all samples, and find out which values the data determines.
"""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import rms, spread
from cardsmith.common.threads import one_blas_thread
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.lumped.polish import polished
from cardsmith.extractor.lumped.search import Search
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.topologies import spiral
from cardsmith.measurements.analysis.quality import check
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.lumped.model import LumpedModel, LumpedRecord

# The stored data is thinned to keep the model's JSON under about 10 MB.
_MOST_STORED_VALUES = 500_000


def fit_circuit(
    data: SParameters,
    options: LumpedOptions,
    inputs: tuple[Source, ...] = (),
    keep_all: bool = False,
) -> LumpedModel:
    """With `keep_all`, no element is dropped, since other parts of a family may need it."""
    with one_blas_thread():
        survey = Survey.of(data, options)
        whole = Objective.of(survey)
        search = Search(whole)
        fit = search.sized(search.best_start(spiral.starts(survey)), keep_all)
        fit = polished(fit, whole, 20)
    data = survey.data
    band = float(data.frequency[0]), float(data.frequency[-1])
    model = LumpedModel(fit.topology, fit.draft.values, data.z0, band)
    misfit = model(data.frequency) - data.s
    kept = spread(len(data.s), _MOST_STORED_VALUES // data.ports**2)
    record = LumpedRecord(
        frequency=data.frequency[kept],
        s=data.s[kept],
        rms_error=rms(misfit),
        max_error=float(np.abs(misfit).max()),
        notices=survey.notices,
        options=options.to_dict(),
        inputs=inputs,
        data_check=check(data),
    )
    return replace(model, record=record)
