"""How a MOSFET and its BSIM4 card have moved, over the sizes and biases of the earlier release."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv import shape
from cardsmith.models.ekv.accuracy import errors_of
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.probes import within_supply
from cardsmith.models.ekv.extent import Band, Extent, Sweep
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import SPREADS, EkvRecord
from cardsmith.models.ekv.rf_accuracy import EkvResponses, Responses, rf_errors_of
from cardsmith.models.ekv.without_data import computed_record, extent_of
from cardsmith.models.fet.noise import NOISE_ERRORS
from cardsmith.ngspice_tests.benches.ekv_rf import SimulatedResponses
from cardsmith.ngspice_tests.drivers.bsim4 import BatchSimulator, StoredCardSimulator
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator
from cardsmith.ngspice_tests.ekv_verdict import LIMITS, RF_LIMITS, specimen_name
from cardsmith.ngspice_tests.limits import Limit
from cardsmith.ngspice_tests.moves.move import Move, for_transistors, furthest_of_each

_Values = Callable[[list[MosCurve]], Sequence[RealArray]]

_NOISE = (*NOISE_ERRORS, "spectrum")
# These rest on small differences of the data, so a new measurement alone moves them by a tenth.
_NOISY = ("gds", "gain", "fmax")
# A standard deviation from some tens of dies is uncertain by about this share.
_SPREAD_LIMIT = Limit("spread", 0.25, 0.25)
# What was not measured is probed at so many points; noise from flicker to thermal, and gain up to
# this share of fT.
_PROBE_POINTS, _NOISE_BAND, _SHARE_OF_FT = 9, (10.0, 1e9), 0.1
# ngspice runs a card at so many biases over frequency, each with so many frequencies.
_CARD_BIASES, _CARD_POINTS = 4, 9


def ekv_moves(old: EkvModel, new: EkvModel) -> list[Move]:
    if old.sign != new.sign:
        return [Move.outright("polarity", f"it became {'an nMOS' if new.sign > 0 else 'a pMOS'}")]
    sides = [(one.along_all, EkvResponses(one)) for one in (old, new)]
    found = [*_between(old, _compared_extent(old), *sides)]
    for name in SPREADS if old.record and old.record.has_spreads else ():
        values = old.parameters[name], new.parameters[name]
        move = Move.between(_SPREAD_LIMIT, *values, PARAMETERS[name].unit, name)
        found.append(replace(move, in_drift=False))
    return furthest_of_each(found)


def card_moves(old: EkvModel, card: Bsim4Card, batch: BatchSimulator) -> list[Move]:
    """Return how `card` differs from that of the earlier model."""
    ngspice = NgspiceSimulator(batch.label, batch.path, batch.timeout, "", b"")

    def side(own: Bsim4Card) -> tuple[_Values, Responses]:
        def values_of(curves: list[MosCurve]) -> Sequence[RealArray]:
            simulated = [within_supply(curve, old.parameters["VMAX"]) for curve in curves]
            ends = np.cumsum([len(curve.values) for curve in curves])[:-1]
            return np.split(batch.curves(simulated)([own])[0], ends)

        return values_of, SimulatedResponses(StoredCardSimulator(own, ngspice))

    assert old.bsim4 is not None
    whole = _compared_extent(old)
    networks, spectra = (
        tuple(replace(bands[k], points=_CARD_POINTS) for k in spread(len(bands), _CARD_BIASES))
        for bands in (whole.networks, whole.spectra)
    )
    extent = replace(whole, networks=networks, spectra=spectra)
    return [
        replace(move, limit=move.limit._replace(name=f"BSIM4 {move.figure}"))
        for move in _between(old, extent, side(old.bsim4), side(card))
    ]


def _between(
    model: EkvModel, extent: Extent, old: tuple[_Values, Responses], new: tuple[_Values, Responses]
) -> Iterator[Move]:
    assert model.record is not None
    earlier = computed_record(EkvRecord((), floor=model.record.floor, extent=extent), *old)
    for key, error in errors_of(new[0], earlier).items():
        (specimen, worst), curve = error.worst, error.worst_curve
        place = f"{specimen_name(specimen, model)}, {curve.bias_text}"
        limit = LIMITS[key] if key in _NOISY else for_transistors(LIMITS[key])
        yield Move(limit, error.pooled, worst, place)
    for key, found in rf_errors_of(new[1], earlier).items():
        (one, worst), is_noise = found.worst, key in _NOISE
        limit = RF_LIMITS[key] if is_noise or key in _NOISY else for_transistors(RF_LIMITS[key])
        place = f"{one.label}, {one.bias_text}"
        yield Move(limit, found.pooled, worst, place, in_drift=not is_noise)


def _compared_extent(model: EkvModel) -> Extent:
    """A designer relies on the charges, the gain and the noise, even if they were not measured."""
    if model.record is None:
        raise InputError("it holds no biases to compare at")
    measured, curves = extent_of(model.record), model.record.curves
    supply = model.sign * shape.circuit_supply(model, curves)
    kelvin, volts = model.parameters["TNOM"] + ZERO_CELSIUS, (supply / 2, supply * 2 / 3, 0.0, 0.0)
    sweeps, networks, spectra = [], [], []
    for size in shape.shape_sizes(model, curves):
        ends = (supply / 2, 0.0, 0.0, 0.0), (supply / 2, supply, 0.0, 0.0)
        sweeps.append(Sweep("cgg", size, kelvin, "vg", *ends, _PROBE_POINTS))
        spectra.append(Band(size, kelvin, volts, _NOISE_BAND, _PROBE_POINTS, "sid"))
        if (top := _SHARE_OF_FT * float(model.operating_point(*volts, **size)["ft"])) > 0:
            networks.append(Band(size, kelvin, volts, (top / _PROBE_POINTS, top), _PROBE_POINTS))
    has_charges = any(curve.is_capacitance for curve in curves)
    return Extent(
        measured.sweeps if has_charges else (*measured.sweeps, *sweeps),
        measured.networks or tuple(networks),
        (*measured.spectra, *spectra),
    )
