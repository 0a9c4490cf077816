"""The benches of a BSIM4 card's subcircuit: those of the EKV model, with another reference.

"The model" is here the stored card, which runs in ngspice from its numbers alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cardsmith.common.arrays import RealArray, rms, spread
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import BiasedNetwork, NoiseSpectrum
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.heating import heated
from cardsmith.models.ekv.bsim4.probes import GATE_CURRENT, within_supply
from cardsmith.models.ekv.bsim4.variation import at_corner
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import CORNERS, EkvRecord
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.benches.earlier_releases import card_as_written
from cardsmith.ngspice_tests.benches.ekv import EkvBenches
from cardsmith.ngspice_tests.benches.ekv_rf import RfBenches, SimulatedResponses
from cardsmith.ngspice_tests.benches.mosfet import simulate_curves
from cardsmith.ngspice_tests.checks import Finding, Findings, Inapplicable, worst
from cardsmith.ngspice_tests.drivers.bsim4 import BatchSimulator, StoredCardSimulator
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator
from cardsmith.ngspice_tests.runner import Suite

# A corner may miss the EKV model's change of the current by this share of that change, or of the
# second share of the current.
CORNER_DEPARTURE, _LEAST_CHANGE = 0.25, 0.02
# The card's `dtemp` is tried with this many kelvin, and may miss the change in a circuit that is so
# much hotter by this share. It typically misses by a hundredth.
_TEMPERATURE_RISE, HEATING_DEPARTURE = 40.0, 0.1
# Currents below this many amperes are as much the simulator's own leaks as the card's.
_LEAST_AMPS = 1e-11
# Factors on the card's absolute temperature: -33 C and 117 C for a card at 27 C.
_COLD, _HOT = 0.8, 1.3
# A leakage along a transient is simulated at this many times, and interpolated between them.
_MOST_TIMES = 400
# This many volts are far above a simulator's rounding, and far below what changes S.
_LEAST_VDS = 1e-5


def stored(card: Bsim4Card, simulator: Simulator) -> Simulator:
    assert isinstance(simulator, NgspiceSimulator)
    return StoredCardSimulator(card_as_written(card, simulator), simulator)


def _off_zero(one: BiasedNetwork, sign: float) -> BiasedNetwork:
    """BSIM4's capacitances jump at Vds = 0, where rounding would choose the side."""
    vd, vg, vs, vb = one.volts
    return replace(one, volts=np.array([vd + sign * _LEAST_VDS * (vd == vs), vg, vs, vb]))


@dataclass(frozen=True)
class CardBenches(EkvBenches):
    """`noise` holds the EKV model's spectra over sizes and biases."""

    card: Bsim4Card
    record: EkvRecord
    noise: Sequence[NoiseSpectrum]

    @classmethod
    def of(
        cls,
        model: EkvModel,
        card: Bsim4Card,
        record: EkvRecord,
        curves: Sequence[MosCurve],
        noise: Sequence[NoiseSpectrum],
        max_error: float | None,
    ) -> "CardBenches":
        supply = model.parameters["VMAX"]
        return cls(
            model, [within_supply(c, supply) for c in curves], max_error, card, record, noise
        )

    def suite(self) -> Suite:
        return [
            *self._against_data(),
            (("instance parameters",), self._instances),
            (("noise against the model", "noise against the EKV model"), self._noise),
            (("source and drain exchange",), self._circuits.exchange),
            *self._in_use(),
            (("dtemp against a hotter circuit",), self._heating),
            *self._rf.suite(),
        ]

    def corner_suite(self, corner: str) -> Suite:
        names = (f"{corner} corner against the model", f"{corner} corner against the EKV model")
        return [(names, partial(self._corner, corner))]

    @property
    def _rf(self) -> RfBenches:
        return RfBenches(
            lambda simulator: SimulatedResponses(stored(self.card, simulator)),
            [_off_zero(one, self.card.sign) for one in self.record.networks],
            self.record.spectra,
        )

    def _currents(
        self, simulator: Simulator, size: dict[str, float], volts: RealArray
    ) -> tuple[RealArray, RealArray]:
        assert isinstance(simulator, NgspiceSimulator)
        some, every = spread(volts.shape[1], _MOST_TIMES), np.arange(volts.shape[1])
        curves = [
            MosCurve("", quantity, size, self._kelvin, "vg", volts[:, some], volts[0, some])
            for quantity in ("id", GATE_CURRENT)
        ]
        batch = BatchSimulator(simulator.label, simulator.path, simulator.timeout)
        drain, gate = np.split(batch.curves(curves)([card_as_written(self.card, simulator)])[0], 2)
        return np.interp(every, some, drain), np.interp(every, some, gate)

    def _expected(self, simulator: Simulator, curves: Sequence[MosCurve]) -> list[RealArray]:
        return simulate_curves(stored(self.card, simulator), curves)

    def _instances(self, simulator: Simulator) -> Findings:
        """Try fingers, a multiplier and drawn junctions, away from the card's temperature."""
        size, gate = self._sizes[0], np.linspace(0, 1, 5)
        width, length = size["w"], size["l"]
        fingers = size | {"w": 4 * width, "nf": 4.0, "mult": 3.0}
        drawn = size | {
            "ad": 3 * width * length,
            "as": width * length,
            "pd": 3 * width,
            "ps": width,
        }
        curves = [
            replace(self._sweep(instance, quantity, 0.5, gate), kelvin=factor * self._kelvin)
            for instance, factor in ((fingers, _HOT), (drawn, _COLD))
            for quantity in ("id", "cgg", "cj")
        ]
        return [self._departure(simulator, curves, simulate_curves(simulator, curves))]

    def _heated(self, simulator: Simulator) -> tuple[list[MosCurve], list[RealArray]]:
        """Return sweeps of the gate, and their currents in an instance with `dtemp`."""
        if "dtemp" not in simulator.parameters:
            raise Inapplicable
        curves = [self._sweep(size, "id", 1.0, np.linspace(0, 1, 9)) for size in self._sizes]
        warm = [replace(c, instance=c.instance | {"dtemp": _TEMPERATURE_RISE}) for c in curves]
        return curves, simulate_curves(simulator, warm)

    def _temperature_rise(self, simulator: Simulator) -> Findings:
        """BSIM4 has no `dtemp` of its own, so the model is here the card that stands for it."""
        warm = replace(self, card=heated(self.card, _TEMPERATURE_RISE))
        return [warm._departure(simulator, *self._heated(simulator))]

    def _heating(self, simulator: Simulator) -> Findings:
        curves, simulated = self._heated(simulator)
        hotter = [replace(curve, kelvin=curve.kelvin + _TEMPERATURE_RISE) for curve in curves]
        found, before, after = (
            np.log(np.abs(np.hstack(amps)) + _LEAST_AMPS)
            for amps in (simulated, *(self._expected(simulator, c) for c in (curves, hotter)))
        )
        miss, change = rms(found - after), rms(after - before)
        detail = f"misses Id by {miss:.1%} RMS, where {_TEMPERATURE_RISE:g} K move it {change:.0%}"
        return [Finding(miss / max(change, _LEAST_CHANGE), HEATING_DEPARTURE, detail)]

    def _noise(self, simulator: Simulator) -> Findings:
        found = [self._rf.spectrum(simulator, one) for one in self.noise]
        departure = worst([(one.name, own[0]) for one, own in zip(self.noise, found, strict=True)])
        errors = np.array([own[1].value for own in found])
        detail = f"{rms(errors):.2g} dB RMS, and {errors.max():.2g} dB at the worst bias"
        return [departure, Finding(rms(errors), found[0][1].limit, detail)]

    def _corner(self, corner: str, simulator: Simulator) -> Findings:
        curves = [self._sweep(size, "id", 1.0, np.linspace(0.6, 1, 3)) for size in self._sizes]
        simulated = simulate_curves(simulator, curves)
        departures = []
        for curve, amps in zip(curves, simulated, strict=True):
            card = at_corner(self.card, self.model.parameters, curve.instance, corner)
            departures.append(replace(self, card=card)._departure(simulator, [curve], [amps]))
        departure = max(departures, key=lambda finding: finding.value)
        moved = [replace(c, instance=c.instance | {"corner": CORNERS[corner]}) for c in curves]
        own = np.log(np.hstack(simulated) / np.hstack(self._expected(simulator, curves)))
        after, before = (np.hstack(self.model.along_all(c)) for c in (moved, curves))
        wanted = np.log(after / before)
        error = rms(own - wanted) / max(rms(wanted), _LEAST_CHANGE)
        detail = f"moves Id by {rms(own):.1%} RMS, where the EKV model's moves by {rms(wanted):.1%}"
        return [departure, Finding(error, CORNER_DEPARTURE, detail)]
