"""An EKV model without its measurements.

Its benches, its plots and the next release still need the sizes and biases at which it holds. So
its record keeps their `extent`, and has the model's own values in place of the data.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import Biased, BiasedNetwork, NoiseSpectrum
from cardsmith.models.ekv.extent import Band, Extent, Sweep, Volts
from cardsmith.models.ekv.figures import LEAST_NOISE
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.rf_accuracy import EkvResponses, Responses
from cardsmith.models.tuning import SET

_Condition = TypeVar("_Condition", Sweep, Band)

# A model is smooth, so this many points show a sweep or a band, and fewer its noise parameters.
MOST_POINTS = 61
_NOISE_POINTS = 5


def without_data(model: EkvModel) -> EkvModel:
    if (record := model.record) is None or record.extent:
        return model
    kept = EkvRecord(
        curves=(),
        extracted=record.extracted,
        floor=record.floor,
        predicted=record.predicted,
        options={key: record.options[key] for key in ("fix", SET) if key in record.options},
        spreads=record.spreads,
        on_bound=record.on_bound,
        extent=extent_of(record),
    )
    if card := model.bsim4:
        errors = {key: figure._replace(where="") for key, figure in card.errors.items()}
        card = replace(card, errors=errors)
    return with_own_values(EkvModel(model.parameters, kept, card))


def with_own_values(model: EkvModel) -> EkvModel:
    """Fill a record that has only its extent."""
    assert model.record is not None
    record = computed_record(model.record, model.along_all, EkvResponses(model))
    return EkvModel(model.parameters, record, model.bsim4)


def extent_of(record: EkvRecord) -> Extent:
    """Dies of one size were measured alike, so each condition is listed once."""
    return record.extent or Extent(
        _distinct(map(_sweep_of, record.curves)),
        _distinct(
            replace(_band_of(one), z0=one.z0, noise=_noise_band(one)) for one in record.networks
        ),
        _distinct(replace(_band_of(one), quantity=one.quantity) for one in record.spectra),
    )


def computed_record(
    record: EkvRecord,
    values_of: Callable[[list[MosCurve]], Sequence[RealArray]],
    responses: Responses,
) -> EkvRecord:
    """Return the record with any model's values over its extent."""
    assert record.extent is not None
    blank = list(map(_blank_curve, record.extent.sweeps))
    curves = (_filled(*pair) for pair in zip(blank, values_of(blank), strict=True))
    return replace(
        record,
        curves=tuple(curves),
        networks=tuple(_network(band, responses) for band in record.extent.networks),
        spectra=tuple(_spectrum(band, responses) for band in record.extent.spectra),
    )


def _distinct(conditions: Iterable[_Condition]) -> tuple[_Condition, ...]:
    by_place = {repr(vars(one) | {"used": None}): one for one in conditions}
    return tuple(by_place.values())


def _volts(values: RealArray) -> Volts:
    vd, vg, vs, vb = map(float, values)
    return vd, vg, vs, vb


def _sweep_of(curve: MosCurve) -> Sweep:
    """The sweep keeps its direction, since a pMOS is measured downwards."""
    x, shown = curve.x, curve.x[curve.kept]
    start, stop = (_volts(curve.volts[:, k]) for k in sorted((x.argmin(), x.argmax())))
    used = (float(shown.min()), float(shown.max())) if len(shown) else None
    place = curve.quantity, dict(curve.instance), curve.kelvin, curve.swept
    return Sweep(*place, start, stop, min(len(x), MOST_POINTS), used)


def _band_of(one: Biased) -> Band:
    ends = float(one.frequency.min()), float(one.frequency.max())
    points = min(len(one.frequency), MOST_POINTS)
    return Band(dict(one.instance), one.kelvin, _volts(one.volts), ends, points)


def _noise_band(one: BiasedNetwork) -> tuple[float, float] | None:
    return None if one.noise is None else (float(one.noise[0, 0]), float(one.noise[-1, 0]))


def _label(instance: dict[str, float]) -> str:
    return ", ".join(f"{key.upper()} {format_quantity(instance[key], 'm', 3)}" for key in "wl")


def _blank_curve(sweep: Sweep) -> MosCurve:
    volts, size = np.linspace(sweep.start, sweep.stop, sweep.points).T, sweep.instance
    curve = MosCurve(_label(size), sweep.quantity, size, sweep.kelvin, sweep.swept, volts, volts[0])
    low, high = sweep.used or (np.inf, -np.inf)
    return replace(curve, used=((curve.x >= low) & (curve.x <= high)).astype(float))


def _filled(curve: MosCurve, values: RealArray) -> MosCurve:
    if curve.is_capacitance or curve.used is None:
        return replace(curve, values=values, used=None)
    # A relative change means nothing where a current passes through zero.
    flows = np.abs(values) > LEAST_NOISE
    if curve.quantity == "id":
        flows &= ~np.isclose(curve.volts[0], curve.volts[2])
    return replace(curve, values=values, used=curve.used * flows)


def _network(band: Band, responses: Responses) -> BiasedNetwork:
    place = _label(band.instance), band.instance, band.kelvin, np.array(band.volts)
    one = BiasedNetwork(*place, np.linspace(*band.band, band.points), np.empty(0, complex), band.z0)
    one = replace(one, s=responses.scattering(one))
    if band.noise is None:
        return one
    noise = responses.noise_parameters(one, np.unique(np.linspace(*band.noise, _NOISE_POINTS)))
    gamma = np.abs(noise.gamma_opt), np.angle(noise.gamma_opt, deg=True)
    return replace(one, noise=np.column_stack([noise.frequency, noise.fmin_db, *gamma, noise.rn]))


def _spectrum(band: Band, responses: Responses) -> NoiseSpectrum:
    place = _label(band.instance), band.instance, band.kelvin, np.array(band.volts)
    one = NoiseSpectrum(*place, np.geomspace(*band.band, band.points), band.quantity, np.empty(0))
    decibels = responses.spectrum_db(one)
    return replace(one, values=decibels if band.quantity == "nf50" else 10 ** (decibels / 10))
