"""The errors of a BSIM4 card against the data, by the measures of the EKV model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import some_of
from cardsmith.models.ekv.accuracy import errors_of
from cardsmith.models.ekv.bsim4.card import Bsim4Card, Figure
from cardsmith.models.ekv.bsim4.probes import within_supply
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import SHIFTS, EkvRecord
from cardsmith.models.ekv.rf_accuracy import rf_errors_of
from cardsmith.ngspice_tests.benches.ekv_rf import (
    MOST_BIASES,
    SimulatedResponses,
    thinned_network,
    thinned_spectrum,
)
from cardsmith.ngspice_tests.drivers.bsim4 import BatchSimulator, StoredCardSimulator
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator
from cardsmith.ngspice_tests.ekv_verdict import specimen_name


def card_errors(
    model: EkvModel, card: Bsim4Card, record: EkvRecord, batch: BatchSimulator
) -> dict[str, Figure]:
    """The card has no shifts between dies, so each die departs from it as from the EKV model."""

    def values_of(curves: list[MosCurve]) -> Sequence[RealArray]:
        typical = [
            replace(c, instance={key: v for key, v in c.instance.items() if key not in SHIFTS})
            for c in curves
        ]
        simulated = [within_supply(curve, model.parameters["VMAX"]) for curve in typical]
        own, usual = (np.hstack(model.along_all(some)) for some in (curves, typical))
        shift = np.divide(own, usual, out=np.ones(len(own)), where=usual != 0)
        values = batch.curves(simulated)([card])[0] * shift
        return np.split(values, np.cumsum([len(curve.values) for curve in curves])[:-1])

    figures = {
        key: Figure(error.pooled, error.worst[1], specimen_name(error.worst[0], model))
        for key, error in errors_of(values_of, record).items()
    }
    ngspice = NgspiceSimulator(batch.label, batch.path, batch.timeout, "", b"")
    thinned = replace(
        record,
        networks=tuple(map(thinned_network, some_of(record.networks, MOST_BIASES))),
        spectra=tuple(map(thinned_spectrum, some_of(record.spectra, MOST_BIASES))),
    )
    over_frequency = rf_errors_of(SimulatedResponses(StoredCardSimulator(card, ngspice)), thinned)
    return figures | {
        key: Figure(error.pooled, error.worst[1], error.worst[0].name)
        for key, error in over_frequency.items()
    }
