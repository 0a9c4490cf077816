"""The EKV model of one polarity, for all sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType, SimpleNamespace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import CAPACITANCES, TERMINALS, MosCurve, grouped
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.equations import (
    ALL,
    DIRECT_CURRENTS,
    INSTANCE,
    at_rest,
    biased,
    default_instance,
    run,
    terminal_charges,
)
from cardsmith.models.ekv.operating_point import DERIVATIVES, OUTPUTS, levels, ratios
from cardsmith.models.ekv.parameters import DEFAULTS, PARAMETERS
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.small_signal import SmallSignal, small_signal
from cardsmith.models.ekv.two_port import CommonSource
from cardsmith.models.fet.noise import NoiseParameters

# A capacitance is a central difference of charges. This step in volts is far below the thermal
# voltage, over which they bend, and far above their rounding.
_VOLT_STEP = 1e-4
# The equations keep 200 arrays alive, which for this many curves take some tens of megabytes.
_CURVES_AT_ONCE = 200


def drain_current(e: SimpleNamespace) -> RealArray:
    current: RealArray = e.ids - e.igd - e.ibd
    return current


def capacitance(inputs: Mapping[str, ArrayLike], volts: RealArray, quantity: str) -> RealArray:
    """Return one of CAPACITANCES; `inputs` is the card, the instance and the temperature."""
    driven, sensed = CAPACITANCES[quantity]
    step = _VOLT_STEP * (np.array(TERMINALS) == driven).reshape(4, *[1] * (np.ndim(volts) - 1))
    ends = [terminal_charges(run(ALL, {**inputs, **biased(*(volts + s))})) for s in (step, -step)]
    change = sum(ends[0][pin] - ends[1][pin] for pin in sensed)
    return np.asarray(change / (2 * _VOLT_STEP) * (1 if driven in sensed else -1))


def point_inputs(curves: Sequence[MosCurve]) -> dict[str, RealArray]:
    """Return the size, the temperature and the bias of each point of these curves."""
    settings = [at_rest(curve.instance) | {"ambient": curve.kelvin} for curve in curves]
    counts = [len(curve.values) for curve in curves]
    inputs = biased(*np.hstack([curve.volts for curve in curves]))
    for name in settings[0]:
        values = [setting[name] for setting in settings]
        inputs[name] = np.repeat(values, counts) if len(set(values)) > 1 else values[0]
    return inputs


def current_of(e: SimpleNamespace, quantity: str) -> RealArray:
    """Return one of CURRENTS."""
    return drain_current(e) if quantity == "id" else -(e.ibs + e.ibd)


@dataclass(frozen=True, eq=False)
class EkvModel:
    """Call it with terminal voltages and a size to get the drain current.

    `parameters` may leave out what is at its default. Keywords beyond the voltages are the
    instance parameters, such as w and l, and `celsius`. `bsim4` is a card for the same transistor.
    """

    kind: ClassVar[str] = "ekv"
    pins: ClassVar[tuple[str, ...]] = ("d", "g", "s", "b")
    parameters: Mapping[str, float]
    record: EkvRecord | None = field(default=None, repr=False)
    bsim4: Bsim4Card | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        card = DEFAULTS | {name: float(value) for name, value in self.parameters.items()}
        for name, value in card.items():
            if name not in PARAMETERS:
                raise InputError(f"the EKV model has no parameter {name!r}")
            if not PARAMETERS[name].low <= value <= PARAMETERS[name].high:
                limits = f"{PARAMETERS[name].low:g} to {PARAMETERS[name].high:g}"
                raise InputError(f"{name} must be from {limits}, not {value:g}")
        if abs(card["SIGN"]) != 1:
            raise InputError("SIGN must be 1 or -1")
        object.__setattr__(self, "parameters", MappingProxyType(card))

    def __reduce__(self) -> tuple[type["EkvModel"], tuple[object, ...]]:
        return EkvModel, (dict(self.parameters), self.record, self.bsim4)

    @property
    def sign(self) -> float:
        return self.parameters["SIGN"]

    @property
    def is_discrete(self) -> bool:
        """Whether the card has one size of its own, and ignores an instance's w and l."""
        return self.parameters["LFIX"] > 0

    def _inputs(self, instance: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
        sizes = dict(instance)
        kelvin = np.add(sizes.pop("celsius", self.parameters["TNOM"]), ZERO_CELSIUS)
        if unknown := sizes.keys() - INSTANCE.keys():
            raise InputError(f"the EKV model has no instance parameter {min(unknown)!r}")
        return {
            **self.parameters,
            **at_rest(default_instance(self.parameters) | sizes),
            "ambient": kelvin,
        }

    def evaluate(
        self,
        vd: ArrayLike,
        vg: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        **instance: ArrayLike,
    ) -> SimpleNamespace:
        """Return every quantity of the equations, such as `vp`, `qs`, `ispec` and `ids`."""
        return run(ALL, self._inputs(instance) | biased(*map(np.asarray, (vd, vg, vs, vb))))

    def __call__(
        self,
        vd: ArrayLike,
        vg: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        **instance: ArrayLike,
    ) -> RealArray:
        return drain_current(self.evaluate(vd, vg, vs, vb, **instance))

    def capacitance(
        self,
        quantity: str,
        vd: ArrayLike,
        vg: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        **instance: ArrayLike,
    ) -> RealArray:
        """Return cgg, cgc (gate to channel), cgs, cgd, cgb, or the drain's junction cj."""
        volts = np.array(np.broadcast_arrays(vd, vg, vs, vb), dtype=float)
        return capacitance(self._inputs(instance), volts, quantity)

    def operating_point(
        self,
        vd: ArrayLike,
        vg: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        **instance: ArrayLike,
    ) -> dict[str, RealArray]:
        """Return what the Verilog-A module offers as outputs, such as gm, gds, vth and ft."""
        inputs, volts = self._inputs(instance), dict(zip(self.pins, (vd, vg, vs, vb), strict=True))

        def at(pin: str, step: float) -> dict[str, RealArray]:
            stepped = (np.add(value, step * (name == pin)) for name, value in volts.items())
            return vars(run((*ALL, levels), inputs | biased(*stepped)))

        ends = {pin: (at(pin, _VOLT_STEP), at(pin, -_VOLT_STEP)) for pin in self.pins}
        found = at("", 0.0)
        for name, (quantity, pin, sign) in DERIVATIVES.items():
            above, below = ends[pin]
            found[name] = sign * (above[quantity] - below[quantity]) / (2 * _VOLT_STEP)
        found = vars(run((ratios,), found))
        return {name: found[name] for name in OUTPUTS}

    def linearised(
        self,
        vd: ArrayLike,
        vg: ArrayLike,
        vs: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        **instance: float,
    ) -> SmallSignal:
        """Return the `admittance(frequency)` and the `noise(frequency)` of the four pins."""
        kelvin = float(np.asarray(self._inputs(instance)["ambient"]))
        size = {name: value for name, value in instance.items() if name != "celsius"}
        return small_signal(
            self.parameters, size, kelvin, np.array(np.broadcast_arrays(vd, vg, vs, vb))
        )

    def scattering(
        self,
        frequency: ArrayLike,
        vd: float,
        vg: float,
        vb: float = 0.0,
        z0: float = 50.0,
        **instance: float,
    ) -> ComplexArray:
        """Return the common-source S-parameters, with the gate on port 1."""
        point = self.linearised(vd, vg, 0.0, vb, **instance)
        return CommonSource.of(point, np.atleast_1d(frequency)).scattering(z0)

    def noise(
        self,
        frequency: ArrayLike,
        vd: float,
        vg: float,
        vb: float = 0.0,
        z0: float = 50.0,
        **instance: float,
    ) -> NoiseParameters:
        """Return the common-source noise parameters."""
        point = self.linearised(vd, vg, 0.0, vb, **instance)
        return CommonSource.of(point, np.atleast_1d(frequency)).noise_parameters(z0)

    def along(self, curve: MosCurve) -> RealArray:
        """Return the model's values for a measured curve."""
        return self.along_all([curve])[0]

    def along_all(self, curves: Sequence[MosCurve]) -> list[RealArray]:
        """Return the model's values for each curve, far sooner than one by one."""
        found: dict[MosCurve, RealArray] = {}
        for quantity, alike in grouped(curves, lambda curve: curve.quantity).items():
            for start in range(0, len(alike), _CURVES_AT_ONCE):
                some = alike[start : start + _CURVES_AT_ONCE]
                inputs: dict[str, ArrayLike] = {**self.parameters, **point_inputs(some)}
                if quantity in CAPACITANCES:
                    values = capacitance(inputs, np.hstack([c.volts for c in some]), quantity)
                else:
                    values = current_of(run(DIRECT_CURRENTS, inputs), quantity)
                ends = np.cumsum([len(curve.values) for curve in some])
                found |= zip(some, np.split(values, ends[:-1]), strict=True)
        return [found[curve] for curve in curves]
