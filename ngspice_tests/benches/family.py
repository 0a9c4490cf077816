"""The benches of a family: those of its circuit, run at instances that no member has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.stats import chi2

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.ekv.record import CORNERS, MONTE_CARLO
from cardsmith.models.family.model import AnyFamily, Member
from cardsmith.models.family.region import Point
from cardsmith.models.family.tolerances import CORNER
from cardsmith.ngspice_tests.bench import Bench, Device, Result, Simulator
from cardsmith.ngspice_tests.benches.scattering import measure_scattering, port_nodes
from cardsmith.ngspice_tests.benches.thermal_noise import NOISE_KELVIN
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun, worst
from cardsmith.ngspice_tests.runner import Suite

_AC, _THERMAL_NOISE = "AC against the model", "thermal noise"
_NOISE = ("noise against the model", _THERMAL_NOISE)
# So many instances are simulated between the members, and the first few of them for noise too.
_BETWEEN, _NOISY = 6, 2
# Where the metal alone follows the temperature, instances are run over the usual range.
_CELSIUS = (-40.0, 125.0)
# Outside the region, each parameter is zero, negative, or this many times too large.
_TOO_LARGE = 1e3
# The Monte Carlo form is run so often. A sound file then fails with about the last probability.
_RUNS, _CHANCE = 24, 1e-6
_MODEL_DRAWS = 200


@dataclass(frozen=True)
class _AtInstance:
    """A simulator that gives each instance these parameters, so that any bench can run there.

    A bench that sets no temperature of its own gets `celsius`.
    """

    simulator: Simulator
    stated: Mapping[str, float]
    celsius: float | None
    seed: int | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.simulator, name)

    def run(self, bench: Bench) -> list[Result]:
        parts = [
            replace(part, parameters=dict(self.stated)) if isinstance(part, Device) else part
            for part in bench.parts
        ]
        is_free = self.celsius is not None and bench.kelvin == Bench.kelvin
        kelvin = (
            self.celsius + ZERO_CELSIUS if is_free and self.celsius is not None else bench.kelvin
        )
        return self.simulator.run(replace(bench, parts=parts, kelvin=kelvin, seed=self.seed))


@dataclass(frozen=True)
class FamilyBenches:
    """`suite_of` gives the benches of one instance, against a member's data if there is one."""

    family: AnyFamily
    suite_of: Callable[[Any, Member | None], Suite]

    def suite(self, other: Member | None = None) -> Suite:
        """Every bench runs on the default instance, or else on that of `other` data."""
        member = other or self.family.default_member
        whole = self._at(member.point, member.point if other else {}, member)
        return [
            *whole,
            *self._over(self._between, (_AC,), "between the members"),
            *self._over(self._between[:_NOISY], _NOISE, "between the members"),
            *self._over(self._outside, (_AC,), "outside the region"),
        ]

    def companion_suites(self) -> dict[str, Suite]:
        """Return the benches of the corners and of the Monte Carlo form, by their suffixes."""
        found = {
            f".{name}.cir": self._over(
                self._between[:1], (_AC,), f"at the {name} corner", {CORNER: sigmas}
            )
            for name, sigmas in CORNERS.items()
        }
        return found | {f".{MONTE_CARLO}.cir": [(("Monte Carlo spread",), self._monte_carlo)]}

    @cached_property
    def _between(self) -> list[dict[str, float]]:
        """The widest gaps come first. Each tolerance is tried on its own, too."""
        family = self.family
        points = [*family.record.next_points, *family.region.samples(4 * _BETWEEN)]
        points = list({tuple(p.values()): p for p in points}.values())[:_BETWEEN] or [
            family.default
        ]
        for k, point in enumerate(points):
            if family.follows_temperature:
                point = {**point, TEMPERATURE: point.get(TEMPERATURE, _CELSIUS[k % 2])}
            deviations = (one.deviation for one in family.tolerances)
            points[k] = point | {name: float(np.cos(k + n)) for n, name in enumerate(deviations)}
        return points

    @property
    def _outside(self) -> list[dict[str, float]]:
        axes = [axis for axis in self.family.region.axes if axis.name != TEMPERATURE]
        sizes = [_TOO_LARGE * max(abs(axis.low), abs(axis.high)) for axis in axes]
        patterns = {(0, 0), (1, 1), (-1, 1), (1, 0)}
        points = [
            self.family.default
            | {
                a.name: pattern[k % 2] * size
                for k, (a, size) in enumerate(zip(axes, sizes, strict=True))
            }
            for pattern in sorted(patterns)
        ]
        return list({tuple(point.values()): point for point in points}.values())

    def _at(self, point: Point, stated: Point, member: Member | None = None) -> Suite:
        """Return the benches of the instance that is at `point` when `stated` is given."""
        family = self.family
        suite = self.suite_of(family.part(point), member)
        if family.follows_temperature:
            warm = family.part({**point, TEMPERATURE: NOISE_KELVIN - ZERO_CELSIUS})
            own = {
                names: run for names, run in self.suite_of(warm, None) if _THERMAL_NOISE in names
            }
            suite = [(names, own.get(names, run)) for names, run in suite]
        parameters = {name: value for name, value in stated.items() if name != TEMPERATURE}

        def there(run: Callable[[Simulator], Findings], simulator: Simulator) -> Findings:
            return run(_AtInstance(simulator, parameters, family.celsius_at(point)))

        return [(names, partial(there, run)) for names, run in suite]

    def _over(
        self,
        points: Sequence[Point],
        wanted: Sequence[str],
        where: str,
        implied: Point | None = None,
    ) -> Suite:
        """Return the `wanted` benches, each with its worst findings over the points.

        The file has the `implied` parameters as its defaults.
        """
        suites = [dict(self._at({**point, **(implied or {})}, point)) for point in points]
        labels = [self.family.region.text(point) for point in points]

        def run(names: tuple[str, ...], kept: list[int], simulator: Simulator) -> Findings:
            found = [suite[names](simulator) for suite in suites]
            return [
                worst([(label, own[k]) for label, own in zip(labels, found, strict=True)])
                for k in kept
            ]

        suite: Suite = []
        for names in (names for names in suites[0] if names[0] in wanted):
            kept = [k for k, name in enumerate(names) if "the data" not in name]
            titles = tuple(f"{names[k].removesuffix(' against the model')} {where}" for k in kept)
            suite.append((titles, partial(run, names, kept)))
        return suite

    def _monte_carlo(self, simulator: Simulator) -> Findings:
        """Compare the scatter of S with the model's, in the direction in which that is widest."""
        family, base = self.family, self.family.base
        ports = len(base.pins) - 1
        nodes = ("p2", "p1") if base.pins[0] == "d" else port_nodes(ports)
        device, z0 = Device("dut", (*nodes, "0")), np.broadcast_to(base.z0, ports)
        frequency = np.linspace(*family.default_member.band, 5)[1:-1]
        names = [one.deviation for one in family.tolerances]
        draws = np.random.default_rng(0).standard_normal((_MODEL_DRAWS, len(names)))
        points = (family.default | dict(zip(names, row, strict=True)) for row in draws)
        expected = _as_rows([family.part(point)(frequency) for point in points])
        celsius = family.celsius_at(family.default)
        runs = (_AtInstance(simulator, {}, celsius, seed) for seed in range(1, _RUNS + 1))
        found = _as_rows([measure_scattering(run, device, z0, frequency)[1] for run in runs])
        middle = expected.mean(axis=0)
        _, (size, *_), (direction, *_) = np.linalg.svd(expected - middle, full_matrices=False)
        if size < 1e-9:
            return [NotRun("the tolerances do not change S")]
        ratio = np.sqrt(np.mean(((found - middle) @ direction) ** 2) * _MODEL_DRAWS) / size
        drawn = np.std(found @ direction) * np.sqrt(_MODEL_DRAWS) / size
        low, high = np.sqrt(chi2.ppf([_CHANCE, 1 - _CHANCE], _RUNS - 1) / _RUNS)
        detail = f"S scatters {drawn:.2f} times as much as in the model, over {_RUNS} runs"
        return [Finding(max(ratio / high, low / max(drawn, 1e-9)), 1.0, detail)]


def _as_rows(responses: Sequence[ComplexArray]) -> RealArray:
    return np.ascontiguousarray(responses).reshape(len(responses), -1).view(float)
