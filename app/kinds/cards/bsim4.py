"""The BSIM4 card that an EKV model may carry: its extraction, its benches and its drift."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import rms, spread
from cardsmith.common.errors import InputError, SimulatorMissing
from cardsmith.extractor.bsim4.coverage import Coverage
from cardsmith.extractor.bsim4.current_experiments import typical_dies
from cardsmith.extractor.bsim4.extraction import extract_bsim4
from cardsmith.extractor.bsim4.signal_experiments import reference_noise
from cardsmith.measurements.types.mos_curve import ON_CURRENT
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import CORNERS, MONTE_CARLO, EkvRecord
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.benches.bsim4 import CardBenches
from cardsmith.ngspice_tests.benches.ekv_statistics import StatisticsBenches
from cardsmith.ngspice_tests.bsim4_errors import card_errors
from cardsmith.ngspice_tests.drivers.bsim4 import BatchSimulator
from cardsmith.ngspice_tests.drivers.tools import find_ngspice
from cardsmith.ngspice_tests.ekv_verdict import card_assessment
from cardsmith.ngspice_tests.runner import Suite
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.synthesis.circuits.bsim4 import SUFFIX, corner_suffix

# So many sweeps of a wafer show whether its card has moved.
_MOST_COMPARED_SWEEPS = 400
# A batch of cards takes a few seconds, unless one of them does not converge.
_SECONDS_FOR_A_BATCH = 60.0


def card_simulator() -> BatchSimulator:
    ngspice = find_ngspice()
    return BatchSimulator(f"ngspice {ngspice.version}", ngspice.path, _SECONDS_FOR_A_BATCH)


def with_card(model: EkvModel, simulator: BatchSimulator) -> EkvModel:
    if model.record is None or model.record.extent:
        raise InputError("a BSIM4 card is fitted to measured curves, and this model holds none")
    return with_card_errors(model, extract_bsim4(model, model.record, simulator), simulator)


def with_card_errors(model: EkvModel, card: Bsim4Card, simulator: BatchSimulator) -> EkvModel:
    assert model.record is not None
    errors = card_errors(model, card, model.record, simulator)
    return replace(model, bsim4=replace(card, errors=errors))


def card_suites(
    model: EkvModel, card: Bsim4Card, record: EkvRecord, settings: Settings
) -> dict[str, Suite]:
    """Return the benches of the card and of its statistical forms, by their suffixes."""
    assert model.record is not None
    # A user's limit holds for the typical device. Without one, scatter is no fault of the card.
    curves = record.curves if settings.max_error else typical_dies(Coverage(model, record))
    noise = reference_noise(Coverage(model, model.record))
    benches = CardBenches.of(model, card, record, curves, noise, settings.max_error)
    suites = {SUFFIX: benches.suite()}
    if model.record.has_spreads:
        suites |= {corner_suffix(corner): benches.corner_suite(corner) for corner in CORNERS}
        statistics = StatisticsBenches(model, model.record)
        suites[corner_suffix(MONTE_CARLO)] = statistics.monte_carlo_suite()
    return suites


def assess_card(model: EkvModel, card: Bsim4Card, record: EkvRecord) -> Assessment:
    if record is model.record:
        return card_assessment(card.errors)
    try:
        return card_assessment(card_errors(model, card, record, card_simulator()))
    except SimulatorMissing:
        return card_assessment({})


def card_drift(old: Bsim4Card, new: Bsim4Card | None, record: EkvRecord) -> float:
    """Return the relative RMS change of the card's current, at the earlier biases."""
    if new is None:
        raise InputError("it has no BSIM4 card")
    curves = [curve for curve in record.curves if curve.quantity == "id"]
    curves = [curves[index] for index in spread(len(curves), _MOST_COMPARED_SWEEPS)]
    measure = card_simulator().curves(curves)
    before, after = (measure([card])[0] for card in (old, new))
    least = np.hstack([np.full(len(curve.values), ON_CURRENT * curve.squares) for curve in curves])
    return rms((after - before) / (np.abs(before) + least))
