"""The direct extraction of a FET's small-signal circuit at one bias in saturation.

It follows section 4.2 of Raskin et al., "Accurate characterization of silicon-on-insulator MOSFETs
for the design of low-voltage, low-power RF integrated circuits" (2000), whose equation numbers are
used here. Straight lines between the entries of Z give the series elements, and matrix algebra then
gives the core at each frequency. A non-quasi-static core shifts those lines, so its share is taken
off, with a bisection on Rgsi until Gmi is flat. Without depletion data, the outer and overlap
capacitances are unknown too, and all is chosen so that every intrinsic element is flat.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import bisect, least_squares

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.numerics.levenberg_marquardt import covariance
from cardsmith.models.fet.circuit import (
    ELEMENTS,
    TwoPort,
    Values,
    relative_error,
    scattering_of,
)
from cardsmith.models.fet.response import admittance, scattering

SERIES = ("rge", "rde", "rse", "lge", "lde", "lse")

# The correction of the series elements is repeated until the resistances move by less than this
# share, which is far below the error of any measurement. The limit stops one that diverges.
_CORRECTION_TOLERANCE = 1e-4
_MOST_CORRECTIONS = 12
# Tsividis's estimate of Rgsi can be an order of magnitude off, so these multiples of it are tried.
_RGSI_FACTORS = np.geomspace(0.05, 30, 9)
# The estimate needs a delay. One of less than this phase, in radians at the top of the band, is
# lost in the noise, and this phase is used in its place.
_LEAST_TRANSIT_PHASE = 0.02
# Noisy data can show many roots, and each costs a bisection. The polish refines the result anyway.
_MOST_ROOTS = 3
_ROOT_TOLERANCE = 2e-3
# The lowest tenth of the samples is left out of a curve, since small reactances are noisy there.
_NOISY_PART = 10
# From one file, each series element starts at this share of the gate's reactance at the top of the
# band. The search converges well within so many steps, if it does at all.
_FIRST_SHARE, _MOST_STEPS = 0.05, 40
# Direct values that miss S by more are of another circuit. A smaller resistance is none at all.
_LARGEST_ERROR, _NEGLIGIBLE_OHMS = 0.02, 0.3


@dataclass(frozen=True, eq=False)
class Direct:
    """A direct extraction gives all elements as `values`, and the intrinsic ones as `curves` too.

    A curve has one value for each frequency. `lines` holds Re Z12, Re Z21, Re Z11 and Re Z22 inside
    the outer capacitances, for the plots. `failure` says why the values cannot be trusted.
    """

    values: dict[str, float]
    curves: dict[str, RealArray]
    lines: RealArray
    failure: str = ""


def regress(columns: list[RealArray], y: RealArray, weights: RealArray) -> RealArray:
    """Return the coefficients of the columns that fit y best, by weighted least squares.

    Data of another circuit can drive the algebra before this through a pole. They are then NaN.
    """
    design = np.column_stack(columns) * weights[:, None]
    if not (np.isfinite(design).all() and np.isfinite(y).all()):
        return np.full(len(columns), np.nan)
    scale = np.linalg.norm(design, axis=0) + TINY
    coefficients: RealArray = np.linalg.lstsq(design / scale, y * weights)[0] / scale
    return coefficients


class ImpedanceLines:
    """This fits the parametric lines (7) and (8), weighted by how noise in S shows in Z."""

    def __init__(self, omega: RealArray, measured: TwoPort, z0: float) -> None:
        self._omega = omega
        a, b, c, d = np.abs(measured.plus(TwoPort(z0, 0, 0, z0)))
        rows, columns = (np.hypot(a, b), np.hypot(c, d)), (np.hypot(a, c), np.hypot(b, d))
        self._weights = TwoPort(*(1 / (row * column) for row in rows for column in columns))

    def series_elements(self, z: TwoPort) -> RealArray:
        """Return the elements of SERIES: where the lines end as the frequency goes to infinity."""
        omega, weights, one = self._omega, self._weights, np.ones(len(self._omega))
        forward = z.m21.real
        intercept, slope = regress([one, forward], z.m12.real, weights.m12)
        source = intercept / (1 - slope)
        # Every real part, and every imaginary part over omega, runs along this one shape.
        shape = forward - source
        gate = regress([one, shape], z.m11.real, weights.m11)[0]
        drain = regress([one, shape], z.m22.real, weights.m22)[0]
        l_source = regress([one, shape], z.m12.imag / omega, weights.m12 * omega)[0]
        l_drain = regress([one, shape], z.m22.imag / omega, weights.m22 * omega)[0]
        l_gate = regress([one, shape, shape / omega**2], z.m11.imag / omega, weights.m11 * omega)[0]
        resistances = [gate - source, drain - source, source]
        return np.array([*resistances, l_gate - l_source, l_drain - l_source, l_source])


def intrinsic_curves(omega: RealArray, core: TwoPort, known: Values) -> dict[str, RealArray]:
    """Return the intrinsic elements at each frequency (Berroth and Bosch 1990).

    Overlap capacitances that are not `known` are taken to be the gate-drain capacitance, which
    holds for a symmetric device in saturation.
    """
    s = 1j * omega
    gate_drain, gate_source = -core.m12, core.m11 + core.m12
    total_gd = -1 / (omega * (1 / gate_drain).imag)
    overlap = min(_median(total_gd), _median(gate_source.imag / omega) / 2)
    cgse, cgde = known.get("cgse", overlap), known.get("cgde", overlap)
    source_branch = 1 / (gate_source - s * cgse)
    cgsi, rgsi = -1 / (omega * source_branch.imag), source_branch.real
    transfer = (core.m21 - core.m12) * (1 + s * rgsi * cgsi)
    output = core.m22 + core.m12
    return {
        "cgsi": cgsi,
        "cgdi": total_gd - cgde,
        "cdsi": output.imag / omega,
        "rgsi": rgsi,
        # Of the whole gate-drain branch: in saturation its intrinsic part is too small to carry it.
        "rgdi": (1 / gate_drain).real,
        "gmi": np.abs(transfer),
        "gds": output.real,
        "tau": -np.unwrap(np.angle(transfer)) / omega,
        "cgse": np.full(len(omega), cgse),
        "cgde": np.full(len(omega), cgde),
    }


def _median(values: RealArray) -> float:
    """Return a median without the overhead of NumPy's, which would dominate the bisection."""
    return float(np.sort(values)[len(values) // 2])


def level(name: str, curve: RealArray) -> float:
    """Return a curve's one value. Losses and delays show at the top of the band."""
    count = len(curve)
    part = curve[count // 2 :] if name in ("rgsi", "rgdi", "tau") else curve[count // _NOISY_PART :]
    return _median(part)


def flatness(name: str, curve: RealArray) -> float:
    """Return the spread between the 10th and 90th percentile, as a share of the level."""
    low, high = np.percentile(curve[len(curve) // _NOISY_PART :], [10, 90])
    return float((high - low) / max(abs(level(name, curve)), TINY))


def _unevenness(omega: RealArray, direct: Direct, farads: float, z0: float) -> RealArray:
    """Return each curve's departure from its level, as the admittance that it would change.

    `farads` is the gate's capacitance. Cdsi and Rgdi are not in the papers' circuit, so their
    level is zero.
    """
    values, curves = direct.values, direct.curves
    channel, overlap = omega * values["cgsi"], omega * values["cgde"]
    admittances: dict[str, RealArray | float]
    admittances = {"cgsi": omega, "cgdi": omega, "cdsi": omega, "gmi": 1.0, "gds": 1.0}
    admittances |= {"rgsi": channel**2, "rgdi": overlap**2, "tau": omega * values["gmi"]}
    parts, whole = [], 1 / z0 + omega * farads
    for name, weight in admittances.items():
        weights = weight / whole
        mean = (
            0
            if name in ("cdsi", "rgdi")
            else curves[name] @ weights**2 / (weights @ weights + TINY)
        )
        parts.append((curves[name] - mean) * weights)
    return np.concatenate(parts)


class DirectExtraction:
    """This extracts the circuit from one measurement's Y-parameters.

    `known` holds the outer and overlap capacitances, as far as depletion data gave them.
    `rse_plus_rde` is Rse + Rde from a series of lengths, which then settles Rde.
    """

    def __init__(
        self,
        frequency: RealArray,
        y: TwoPort,
        z0: float,
        known: Values,
        rse_plus_rde: float | None = None,
    ) -> None:
        self._omega, self._known, self._rse_plus_rde = 2 * np.pi * frequency, known, rse_plus_rde
        self._s = 1j * self._omega
        self._y, self._z0 = y, z0
        self._z = y.plus(_outer(known, self._s), -1).inverse()
        self._lines = ImpedanceLines(self._omega, self._z, z0)

    @cached_property
    def _apparent(self) -> RealArray:
        """The series elements from the lines, which have no end in the off state."""
        return self._lines.series_elements(self._z)

    def quasi_static(self) -> Direct:
        direct = self.deembedded(self._apparent)
        return Direct(direct.values | {"rgsi": 0.0, "tau": 0.0}, direct.curves, direct.lines)

    def non_quasi_static(self) -> Direct:
        if "cdse" not in self._known:
            return self._flattened()
        direct = self.bisected()
        return replace(direct, failure=direct.failure or self._fault(direct.values))

    def _fault(self, values: dict[str, float]) -> str:
        error = relative_error(
            scattering(values, self._s, self._z0).array(), scattering_of(self._y, self._z0)
        )
        if not error < _LARGEST_ERROR:
            return f"the papers' circuit with those values is {error:.0%} off in S"
        negative = [name for name in SERIES[:3] if values[name] < -_NEGLIGIBLE_OHMS]
        return f"{negative[0].title()} comes out negative" if negative else ""

    def _flattened(self) -> Direct:
        """Choose the series elements, Cdse and Cgse so that the intrinsic curves are flat."""
        top, low = self._omega[-1], slice(0, max(len(self._omega) // _NOISY_PART, 1))
        y11, y12, _, y22 = (np.median((m.imag / self._omega)[low]) for m in self._y)
        overlap, gate = min(-y12, y11 / 2), max(abs(y11), TINY)
        scales = np.array([*[1 / (top * gate)] * 3, *[1 / (top**2 * gate)] * 3, gate, gate])

        def candidate(x: RealArray) -> Direct:
            *series, cdse, cgse = x * scales
            known = {**self._known, "cdse": cdse, "cgse": cgse}
            z = self._y.plus(_outer(known, self._s), -1).inverse()
            return self._inside(z, np.array(series), known)

        def unevenness(x: RealArray) -> RealArray:
            return np.nan_to_num(_unevenness(self._omega, candidate(x), gate, self._z0))

        start = [*[_FIRST_SHARE] * 6, max(y22 + y12, 0) / gate, max(overlap, 0) / gate]
        found = least_squares(
            unevenness, np.nan_to_num(start), bounds=(0, np.inf), max_nfev=_MOST_STEPS
        )
        variance = 2 * found.cost / len(found.fun)
        sigmas = np.sqrt(covariance(found.jac.T @ found.jac, variance).diagonal())
        vague = sigmas[:3] > found.x[:3] / 2 + _NEGLIGIBLE_OHMS / scales[:3]
        failure = f"one file leaves {SERIES[vague.argmax()].title()} open" if vague.any() else ""
        direct = candidate(found.x)
        return replace(direct, failure=self._fault(direct.values) or failure)

    def bisected(self) -> Direct:
        """Bisect on Rgsi until Gmi is flat, starting from Tsividis's tau / (2 Cgsi)."""
        first = self.deembedded(self._apparent).values
        transit = max(abs(first["tau"]), _LEAST_TRANSIT_PHASE / self._omega[-1])
        trials = _RGSI_FACTORS * transit / (2 * abs(first["cgsi"]))
        rises = np.array([self._gmi_rise(rgsi) for rgsi in trials])
        changes = np.flatnonzero(rises[:-1] * rises[1:] < 0)
        if not len(changes):
            flattest = self._corrected(trials[np.nan_to_num(np.abs(rises), nan=np.inf).argmin()])
            return replace(flattest, failure="no Rgsi makes Gmi flat")
        # A pole between two trials ends the bisection as a root would, and loses to a real one.
        roots = [
            bisect(lambda x: np.nan_to_num(self._gmi_rise(x)), *ends, rtol=_ROOT_TOLERANCE)
            for ends in (trials[k : k + 2] for k in changes[:_MOST_ROOTS])
        ]
        # At the right root, the Rgsi that was assumed comes back out of the data.
        results = [self._corrected(root) for root in roots]
        misses = np.abs(np.array([one.values["rgsi"] for one in results]) / roots - 1)
        return results[np.nan_to_num(misses, nan=np.inf).argmin()]

    def deembedded(self, series: RealArray) -> Direct:
        """De-embed these series elements, and return the circuit with the core that is left."""
        return self._inside(self._z, series, self._known)

    def _inside(self, z: TwoPort, series: RealArray, known: Values) -> Direct:
        values = dict(zip(SERIES, map(float, series), strict=True))
        if self._rse_plus_rde is not None and self._rse_plus_rde > values["rse"] > 0:
            values["rde"] = self._rse_plus_rde - values["rse"]
        core = z.plus(_access(values, self._s), -1).inverse()
        curves = intrinsic_curves(self._omega, core, known)
        values |= {name: level(name, curve) for name, curve in curves.items()}
        del curves["cgse"], curves["cgde"]
        lines = np.array([z.m12, z.m21, z.m11, z.m22]).real
        return Direct(dict(known) | values, curves, lines)

    def _corrected(self, rgsi: float) -> Direct:
        """Take off what the lines of the rebuilt core alone would show: the terms of (9), (10)."""
        series = self._apparent
        for _ in range(_MOST_CORRECTIONS):
            core = self.deembedded(series).values | {"rgsi": rgsi, "rgdi": 0.0}
            bare = {name: value for name, value in core.items() if _is_in_the_core(name)}
            errors = self._lines.series_elements(admittance(bare, self._s).inverse())
            previous, series = series, self._apparent - errors
            if (
                np.abs(series - previous)[:3].max()
                < _CORRECTION_TOLERANCE * np.abs(series[:3]).max()
            ):
                break
        return self.deembedded(series)

    def _gmi_rise(self, rgsi: float) -> float:
        """Return the relative rise of Gmi over the band, if Rgsi had this value."""
        gmi, squared = self._corrected(rgsi).curves["gmi"], (self._omega / self._omega[-1]) ** 2
        one = np.ones(len(gmi))
        base, rise = regress([one, squared], gmi, one)
        return float(rise / abs(base))


def _outer(known: Values, s: ComplexArray) -> TwoPort:
    """Return the admittance of the capacitances outside the series elements, to take them off."""
    groups = ("cga", "cgsee"), ("cgda", "cgdee"), ("cda", "cdsee", "cdse")
    gate, across, drain = (s * sum(known.get(name, 0.0) for name in names) for names in groups)
    return TwoPort(gate + across, -across, -across, drain + across)


def _access(values: Values, s: ComplexArray) -> TwoPort:
    """Return the impedance of the series elements, to take them off."""
    gate, source, drain = (values[f"r{pin}e"] + s * values[f"l{pin}e"] for pin in "gsd")
    return TwoPort(gate + source, source, source, drain + source)


def _is_in_the_core(name: str) -> bool:
    return ELEMENTS[name].intrinsic or name in ("cgse", "cgde")
