"""Direct estimates of one device's EKV parameters, from which every fit starts.

The steepest slope of log Id gives the slope factor, and the steepest slope of sqrt(Id), or of Id in
the linear region, gives the specific current. The gate voltage at which the source is at pinch-off
is then read at each body bias, and VTO, GAMMA and PHI are fitted to those voltages. This is the
moderate-inversion method that Bucher's "Review of the EKV3.0 MOSFET model" (2004) refers to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.functions import THERMAL_VOLTS_PER_KELVIN

# Biases that agree to a millivolt, and gate voltages to a tenth of that, are the same setting.
_BIAS_DECIMALS = 3
_GATE_DECIMALS = 4
# A transfer curve needs this many points for its slopes, unless all the curves are short.
_FEWEST_GATE_VOLTAGES = 8
# Points are scattered if fewer than this share of them lie on transfer curves.
_LEAST_SHARED = 0.3
# They are then sorted into so many bands of gate voltage, and read near these quantiles of their
# drain voltages, within the last ratio.
_GATE_BANDS, _DRAIN_QUANTILES, _NEAR_DRAIN_RATIO = 16, (0.15, 0.8), 1.5
# A device near its threshold is saturated above the first drain voltage. Past the second, a higher
# one only adds drain-induced barrier lowering, so the lowest curve beyond it is preferred.
SATURATED_VDS = 0.3
_PREFERRED_VDS = 0.5
# A slope factor above 2.5 means that the sweep missed weak inversion, so a usual one is used.
_LEAST_INVERSE_SLOPE = 0.4
_USUAL_SLOPE = 1.3
# A few body biases can hardly tell PHI from GAMMA, so PHI is drawn weakly to its usual value.
_USUAL_PHI = 0.9
_PHI_WEIGHT = 0.01
_USUAL_GAMMA = 0.4
# These bounds of VTO, GAMMA and PHI span the dopings and oxides of silicon processes.
_PINCH_OFF_BOUNDS = ([-np.inf, 0.03, 0.6], [np.inf, 4.0, 1.1])
# This keeps the root real under a forward body bias.
_LEAST_SURFACE_POTENTIAL = 0.01
# Depletion of the gate and quantisation keep the top of a C-V curve below COX by about this factor.
_COX_OVER_PEAK = 1.15


@dataclass(frozen=True)
class Estimate:
    """These are one device's values, mirrored to an nMOS. `gamma` needs several body biases."""

    ispec: float
    slope: float
    kp: float
    vto: float
    gamma: float | None
    phi: float


@dataclass(frozen=True, eq=False)
class Transfer:
    """A transfer curve is the current over rising Vgs, at one Vds and Vsb."""

    vds: float
    vsb: float
    vgs: RealArray
    current: RealArray


def transfers(curves: list[MosCurve], sign: int) -> list[Transfer]:
    """Regroup one device's points over the gate voltage, however they were swept."""
    vd, vg, vs, vb = sign * np.hstack([curve.volts[:, curve.used != 0] for curve in curves])
    current = np.hstack([curve.forward[curve.used != 0] for curve in curves])
    found = _at_shared_biases(vd - vs, vg - vs, vs - vb, current)
    if sum(len(one.vgs) for one in found) < _LEAST_SHARED * len(current):
        found = _from_nearest(vd - vs, vg - vs, vs - vb, current) or found
    return found


def _at_shared_biases(
    vds: RealArray, vgs: RealArray, vsb: RealArray, current: RealArray
) -> list[Transfer]:
    biases, group = np.unique(np.round([vds, vsb], _BIAS_DECIMALS), axis=1, return_inverse=True)
    found = []
    for index, (drain, body) in enumerate(biases.T):
        rows = group.ravel() == index
        gates, first = np.unique(np.round(vgs[rows], _GATE_DECIMALS), return_index=True)
        if len(gates) > 1 and drain > 0:
            found.append(Transfer(drain, body, gates, current[rows][first]))
    longest = max((len(one.vgs) for one in found), default=0)
    return [one for one in found if len(one.vgs) >= min(_FEWEST_GATE_VOLTAGES, longest / 2)]


def _from_nearest(
    vds: RealArray, vgs: RealArray, vsb: RealArray, current: RealArray
) -> list[Transfer]:
    """Read transfer curves off scattered points, as digitising a plot or reading back leaves them.

    Each point of a curve is the measured one whose drain voltage is nearest, among those with about
    its gate voltage. That is rough, but it only starts the fit.
    """
    found = []
    for body in np.unique(np.round(vsb, 1)):
        own = (np.round(vsb, 1) == body) & (vds > 0)
        if np.count_nonzero(own) < _FEWEST_GATE_VOLTAGES or not np.ptp(vgs[own]):
            continue
        edges = np.linspace(vgs[own].min(), vgs[own].max(), _GATE_BANDS + 1)[1:-1]
        bands = [own & (np.digitize(vgs, edges) == band) for band in range(_GATE_BANDS)]
        for drain in np.quantile(vds[own], _DRAIN_QUANTILES, method="nearest"):
            distance = np.abs(np.log(vds.clip(TINY) / drain))
            near = [np.flatnonzero(rows)[distance[rows].argmin()] for rows in bands if rows.any()]
            near = [row for row in near if distance[row] < np.log(_NEAR_DRAIN_RATIO)]
            if len(near) > 1:
                found.append(Transfer(float(drain), float(body), vgs[near], current[near]))
    return found


def _is_in_triode(one: Transfer) -> bool:
    """Whether even the lowest gate voltage is further above the threshold than Vds."""
    root = np.sqrt(one.current)
    return bool(root[0] > one.vds * (np.diff(root) / np.diff(one.vgs)).max())


def estimate(curves: list[MosCurve], sign: int) -> Estimate | None:
    """Return the estimates for one device, or None if its curves do not allow any.

    At Id = 0.608 Ispec in saturation the source is at Vp, so Vg over Vs traces Vg(Vp).
    """
    found = transfers(curves, sign)
    if not found:
        return None
    ut = THERMAL_VOLTS_PER_KELVIN * curves[0].kelvin
    main = min(found, key=lambda one: (abs(one.vsb), -min(one.vds, _PREFERRED_VDS), one.vds))
    if _is_in_triode(main):
        main = min(found, key=lambda one: (abs(one.vsb), one.vds))
    steepest = (np.diff(np.log(main.current)) / np.diff(main.vgs)).max()
    slope = 1 / (steepest * ut) if steepest * ut > _LEAST_INVERSE_SLOPE else _USUAL_SLOPE
    if main.vds > SATURATED_VDS and not _is_in_triode(main):
        ispec = (2 * slope * ut * (np.diff(np.sqrt(main.current)) / np.diff(main.vgs)).max()) ** 2
    else:
        ispec = 2 * slope * ut**2 * (np.diff(main.current) / np.diff(main.vgs)).max() / main.vds
    if not ispec > 0:
        return None

    def gate_at_pinch_off(one: Transfer) -> float:
        # In the linear region the drain keeps all of the source's charge but `drop`.
        drop, saturated = one.vds / (2 * ut), np.sqrt(0.25 + one.current / ispec) - 0.5
        linear = (one.current / ispec / drop + drop - 1) / 2
        charge = np.maximum.accumulate(np.where(saturated > drop, linear, saturated) + TINY)
        level, wanted = 2 * charge + np.log(charge), 0.0
        inside = np.interp(wanted, level, one.vgs)
        return float(
            inside + one.vsb - slope * ut * (np.clip(wanted, level[0], level[-1]) - wanted)
        )

    vp, vg = np.array([(o.vsb, gate_at_pinch_off(o)) for o in found if o.vds == main.vds]).T
    kp = ispec / (2 * slope * ut**2 * curves[0].squares)
    if len(vp) < 2:
        return Estimate(ispec, slope, kp, vg[0] - vp[0], None, _USUAL_PHI)

    def misfit(x: RealArray) -> RealArray:
        vto, gamma, phi = x
        law = vto + vp + gamma * (np.sqrt((phi + vp).clip(_LEAST_SURFACE_POTENTIAL)) - np.sqrt(phi))
        return np.append(law - vg, _PHI_WEIGHT * (phi - _USUAL_PHI))

    start = [vg[0] - vp[0], _USUAL_GAMMA, _USUAL_PHI]
    vto, gamma, phi = least_squares(misfit, start, bounds=_PINCH_OFF_BOUNDS).x
    return Estimate(ispec, slope, kp, vto, gamma, phi)


def oxide_capacitance(curves: list[MosCurve]) -> float | None:
    """Return COX from the top of the longest gate's C-V curve, or None without one."""
    gates = [curve for curve in curves if curve.quantity in ("cgg", "cgc", "cgb")]
    if not gates:
        return None
    longest = max(gates, key=lambda curve: (curve.instance["l"], curve.values.max()))
    size = longest.instance
    return float(_COX_OVER_PEAK * longest.values.max() / (size["w"] * size["l"] * size["mult"]))
