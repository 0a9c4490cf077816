"""The small-signal FET model: one circuit, at one or more biases, scalable in size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.condition_record import ConditionRecord
from cardsmith.measurements.types.source import Source
from cardsmith.models.family import laws
from cardsmith.models.family.laws import Term, power_product
from cardsmith.models.fet.circuit import ELEMENTS, LEAST_RESISTANCE
from cardsmith.models.fet.merit import current_gain, unilateral_gain, unity_frequency
from cardsmith.models.fet.noise import NoiseParameters
from cardsmith.models.fet.response import current_correlation, scattering

# Terms (value, i, j): the element is the sum of value * (wf / wf0)^i * (nf / nf0)^j.
Law = tuple[tuple[float, float, float], ...]
# Biases and lengths that agree to this share are the same one, rounded differently.
_SAME_CONDITION = 1e-3
# An uncertainty matters once it could change S by about this much, which an analyser resolves.
_VISIBLE_CHANGE = 0.002


def least_value(name: str) -> float | None:
    """Return what an element is kept above when a scaling law runs out of its range."""
    if name in ("gdii", "gmii", "rho"):
        return None
    return LEAST_RESISTANCE if ELEMENTS[name].unit == "ohm" and name != "rgn" else 0.0


@dataclass(frozen=True)
class FetPoint:
    """One bias of one gate length, whose `state` is saturation, linear, inverted or depletion.

    `noise` holds the temperatures and coefficients that noise data gave, if there was any.
    """

    label: str
    state: str
    laws: dict[str, Law]
    vgs: float | None = None
    vds: float | None = None
    length: float | None = None
    noise: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class FetMeasurement:
    """One measurement as it was fitted, gate on port 1, and what was found from it alone.

    `direct` holds the values before refinement. `extractor.fet.direct.Direct` describes `curves`
    and `lines`.
    """

    label: str
    bias: int
    wf: float | None
    nf: float | None
    frequency: RealArray
    s: ComplexArray
    error: float
    direct: dict[str, float]
    uncertainty: dict[str, float]
    flatness: dict[str, float]
    curves: dict[str, RealArray]
    lines: RealArray
    noise: RealArray | None = None
    f50: RealArray | None = None


@dataclass(frozen=True, eq=False)
class FetRecord:
    """This is what a model's summary, report and checks need besides the model.

    `extension_names` lists what was added to the papers' circuit. `extensions` says the same for
    a reader, with each gate length and the errors before and after. `regressions` holds the x, y
    and fitted line of each regression over size, by its title.
    """

    measurements: tuple[FetMeasurement, ...]
    extensions: tuple[str, ...] = ()
    technology: dict[str, float] = field(default_factory=dict)
    regressions: dict[str, RealArray] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[Source, ...] = ()
    conditions: tuple[ConditionRecord, ...] = ()
    extension_names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class FetModel:
    """A small-signal FET. Call it with frequencies in Hz to get S, with the gate on port 1.

    `bias` (counted from 1), `wf` and `nf` select what is evaluated; `at` changes them. `size` is
    the (wf0, nf0) of the laws, or None for a model of one size only. `kelvin` is the ambient.
    """

    kind: ClassVar[str] = "fet"
    pins: ClassVar[tuple[str, ...]] = ("d", "g", "s")
    points: tuple[FetPoint, ...]
    band: tuple[float, float]
    z0: float = 50.0
    kelvin: float = 290.0
    size: tuple[float, float] | None = None
    bias: int = 1
    wf: float | None = None
    nf: float | None = None
    record: FetRecord | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.bias, int) and 1 <= self.bias <= len(self.points)):
            raise InputError(f"the bias must be from 1 to {len(self.points)}, not {self.bias}")
        sizes = [value for value in (self.wf, self.nf) if value is not None]
        if sizes and self.size is None:
            raise InputError("this model is of one size; it scales only if several were measured")
        positive = [*sizes, *(self.size or ()), self.z0, self.kelvin, self.band[1] - self.band[0]]
        if not all(0 < value < np.inf for value in positive):
            raise InputError("sizes, the band, the reference and the temperature must be positive")
        for point in self.points:
            terms = [term for law in point.laws.values() for term in law]
            if not (point.laws.keys() <= ELEMENTS.keys() and np.isfinite(terms).all()):
                raise InputError(f"the elements of the bias {point.label!r} are not valid")

    def at(
        self,
        bias: int | None = None,
        *,
        vgs: float | None = None,
        vds: float | None = None,
        length: float | None = None,
        wf: float | None = None,
        nf: float | None = None,
    ) -> "FetModel":
        """Return the model at a measured bias, by number or by its conditions, and at any size."""
        wanted = {
            k: v for k, v in (("vgs", vgs), ("vds", vds), ("length", length)) if v is not None
        }
        if wanted:
            bias = self._find(wanted)
        return replace(
            self,
            bias=self.bias if bias is None else bias,
            wf=self.wf if wf is None else wf,
            nf=self.nf if nf is None else nf,
        )

    def _find(self, wanted: dict[str, float]) -> int:
        def agreement(point: FetPoint, conditions: Mapping[str, float | None]) -> int:
            pairs = ((getattr(point, key), value) for key, value in conditions.items())
            return sum(
                a is not None and b is not None and np.isclose(a, b, _SAME_CONDITION, 0)
                for a, b in pairs
            )

        found = [k for k, p in enumerate(self.points) if agreement(p, wanted) == len(wanted)]
        if not found:
            labels = "; ".join(point.label for point in self.points)
            raise InputError(f"no bias was measured at {wanted}; there are: {labels}")
        present = {key: getattr(self.point, key) for key in ("vgs", "vds", "length")}
        return 1 + max(found, key=lambda k: agreement(self.points[k], present))

    def with_values(
        self, values: Mapping[str, float], band: tuple[float, float], celsius: float | None
    ) -> "FetModel":
        # Return a model of one bias and size that has these elements, as in a family.
        fixed: dict[str, Law] = {name: ((value, 0, 0),) for name, value in values.items()}
        kelvin = self.kelvin if celsius is None else celsius + ZERO_CELSIUS
        return FetModel((replace(self.point, laws=fixed),), band, self.z0, kelvin)

    def of(self, measurement: FetMeasurement) -> "FetModel":
        return self.at(measurement.bias, wf=measurement.wf, nf=measurement.nf)

    @property
    def point(self) -> FetPoint:
        return self.points[self.bias - 1]

    @property
    def is_series(self) -> bool:
        """Whether there is a bias or size to choose. The off state alone only serves the fit."""
        return self.size is not None or sum(p.state != "depletion" for p in self.points) > 1

    @property
    def element_names(self) -> list[str]:
        return [name for name in ELEMENTS if any(name in point.laws for point in self.points)]

    @property
    def parameters(self) -> dict[str, float]:
        """The elements in SI units, at the selected bias and size."""
        return dict(self._values)

    @cached_property
    def _values(self) -> dict[str, float]:
        wf0, nf0 = self.size or (1.0, 1.0)
        sizes = (self.wf or wf0) / wf0, (self.nf or nf0) / nf0
        chosen = [float(k == self.bias) for k in range(1, len(self.points) + 1)]
        return {name: float(value) for name, value in self.equations(chosen, sizes).items()}

    def equations(self, chosen: Sequence[Term], sizes: Sequence[Term]) -> dict[str, Term]:
        # Return the elements as a family's laws give them, for numbers or for `Expression`s.
        # `chosen` is 1 for the selected bias and 0 for the others. `sizes` are wf/wf0 and nf/nf0.
        shapes = {
            name: power_product([*sizes, 1.0 if bias is None else chosen[bias]], powers)
            for name, (bias, powers) in self._laws[1].items()
        }
        return {name: law(shapes) for name, law in self._laws[0].items()}

    @cached_property
    def _laws(self) -> tuple[dict[str, laws.Law], dict[str, tuple[int | None, list[float]]]]:
        """Each element's law, and each shape's bias and powers. What all share needs no bias."""
        found, shapes = {}, {}
        for name in self.element_names:
            by_bias: dict[int | None, Law] = {
                bias: point.laws.get(name, ()) for bias, point in enumerate(self.points)
            }
            if len(set(by_bias.values())) == 1:
                by_bias = {None: by_bias[0]}
            terms: dict[str, float] = {}
            for bias, law in by_bias.items():
                for value, i, j in law:
                    powers = [*((i, j) if self.size else (0, 0)), int(bias is not None)]
                    shape = f"{bias} {powers}" if any(powers) else laws.CONSTANT
                    shapes[shape], terms[shape] = (bias, powers), terms.get(shape, 0.0) + value
            found[name] = laws.Law("linear", terms, least=least_value(name))
        return found, shapes

    @property
    def measurement(self) -> FetMeasurement | None:
        """The measurement at the selected bias and size, if there is one."""
        wf0, nf0 = self.size or (None, None)
        here = (self.bias, self.wf or wf0, self.nf or nf0)
        found = self.record.measurements if self.record else ()
        return next((m for m in found if (m.bias, m.wf, m.nf) == here), None)

    @property
    def undetermined(self) -> list[str]:
        """The elements whose uncertainty is over half their value, where that could matter."""
        if self.measurement is None:
            return []
        values, omega = self.parameters, 2 * np.pi * self.band[1]
        # By its unit, this is the size at which an element changes S by the order of 1.
        full_scale = {"ohm": self.z0, "H": self.z0 / omega, "F": 1 / (self.z0 * omega)}
        full_scale |= {"S": 0.1 / self.z0, "s": 1 / omega, "": 10.0}
        return [
            name
            for name, sigma in self.measurement.uncertainty.items()
            if sigma
            > max(abs(values.get(name, 0)) / 2, _VISIBLE_CHANGE * full_scale[ELEMENTS[name].unit])
        ]

    def __call__(self, frequency: ArrayLike) -> ComplexArray:
        return self.evaluate(2j * np.pi * np.asarray(frequency, dtype=float))

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        return scattering(self.parameters, s, self.z0).array()

    def noise(self, frequency: ArrayLike) -> NoiseParameters:
        """Return Fmin, Rn and the optimum reflection, with the associated gain and the circles."""
        hertz = np.atleast_1d(np.asarray(frequency, dtype=float))
        y, currents = current_correlation(self.parameters, hertz)
        return NoiseParameters.of(hertz, y, currents, self.kelvin, self.z0)

    @property
    def ft(self) -> float:
        """The frequency in Hz at which the current gain falls to 1."""
        return unity_frequency(current_gain, self, self.band[1])

    @property
    def fmax(self) -> float:
        """The frequency in Hz at which the unilateral gain falls to 1."""
        return unity_frequency(unilateral_gain, self, self.band[1])
