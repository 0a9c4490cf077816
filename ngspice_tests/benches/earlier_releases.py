"""The netlists that an earlier release wrote beside a stored card, which `verify` may be given."""

from dataclasses import replace

from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.parameters import EARLIER_VERSION
from cardsmith.models.ekv.migration import is_migrated
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import SHIFTS
from cardsmith.models.ekv.validity import VOLTAGE_LIMITS
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator

EARLIER_NOISE = (
    "an earlier release wrote this file, whose noise is too low in weak inversion; "
    "cardsmith write corrects it and keeps its currents and charges"
)
EARLIER_EQUATIONS = (
    "an earlier release wrote this file, which may find a false bias beyond the measured voltages; "
    "cardsmith write corrects it and keeps its values within them"
)


def is_earlier_file(model: EkvModel, simulator: Simulator) -> bool:
    """Such a file has no shifts between dies, and its noise is no longer that of the card."""
    return is_migrated(model.parameters) and simulator.parameters.isdisjoint(SHIFTS)


def lacks_limits(simulator: Simulator) -> bool:
    """Whether the file holds the EKV equations, and follows them to any voltage."""
    return "vmax" in simulator.parameters and "vgmax" not in simulator.parameters


def as_written(model: EkvModel, simulator: Simulator) -> EkvModel:
    """Return the model that the loaded file should equal beyond the measured voltages too."""
    if not lacks_limits(simulator):
        return model
    return EkvModel({**model.parameters, **{n: PARAMETERS[n].high for n in VOLTAGE_LIMITS}})


def card_as_written(card: Bsim4Card, simulator: NgspiceSimulator) -> Bsim4Card:
    """An earlier release wrote the card as version 4.5, whose derivatives differ."""
    stated = f" version={EARLIER_VERSION} ".encode()
    is_earlier = "dtemp" not in simulator.parameters and stated in simulator.content
    return replace(card, version=EARLIER_VERSION) if is_earlier else card
