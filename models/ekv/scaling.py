"""From the card, the size and the temperature to the values that one transistor works with.

`scatter` is 1 / sqrt(area), by which mismatch scales. `ratio` is the temperature over that of the
card, and `warmth` its logarithm, so that exp(n * warmth) is the usual power law. `reach` is a
voltage beyond any in the channel.
"""

from numpy import exp, log, maximum, sqrt

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.ekv.functions import THERMAL_VOLTS_PER_KELVIN, Namespace, Quantity, given_or

# An offset may shrink a length or a width to this share of the drawn one, and never to zero.
LEAST_SHARE_OF_DRAWN = 0.1
# Short-channel terms stop growing below this share of LREF, where no data supports them.
_SHORTEST_SHARE = 0.7
# The channel's nodes are limited at this many times the sum of its voltage limits.
_REACH_IN_LIMITS = 1.5
# Mismatch, scaling and heat must leave gamma, the doping's factor and PHI (in volts) positive.
_LEAST_GAMMA, _LEAST_RETROGRADE, _LEAST_PHI = 0.01, -0.9, 0.1
# Silicon's band gap in volts, extrapolated to 0 K, which is what PHI tends to there.
_BAND_GAP_AT_ZERO = 1.2


def geometry(e: Namespace) -> None:
    """Three shapes carry all scaling: pocket and narrow fall from 1 to 0, short is 1 at LREF."""
    e.wfinger = given_or(e.WFIX, e.w) / e.nf
    e.ldrawn = given_or(e.LFIX, e.l)
    e.weff = maximum(e.wfinger + e.DW, LEAST_SHARE_OF_DRAWN * e.wfinger) * e.nf * e.mult
    e.leff = maximum(e.ldrawn + e.DL, LEAST_SHARE_OF_DRAWN * e.ldrawn)
    e.short = e.LREF / maximum(e.ldrawn, _SHORTEST_SHARE * e.LREF)
    e.pocket = e.LR / (e.ldrawn + e.LR)
    e.narrow = e.WR / (e.wfinger + e.WR)
    e.scatter = 1 / sqrt(e.weff * e.leff)


def node_limits(e: Namespace) -> None:
    """Set bounds that no solution reaches, down to a third of the card's temperature.

    The numbers that follow a value in a call of `node` are bounds of the same kind.
    """
    e.reach = _REACH_IN_LIMITS * (e.gate_limit + e.drain_limit + e.body_limit) + 1
    e.root_reach = sqrt(e.reach)
    e.least_ut = THERMAL_VOLTS_PER_KELVIN * (e.TNOM + ZERO_CELSIUS) / 4
    e.most_q = e.reach / (2 * e.least_ut)


def variation(e: Namespace) -> None:
    """Add up an instance's own shifts, its mismatch and its corner, which is fast if positive."""

    def total(between_dies: Quantity, mismatch: Quantity) -> Quantity:
        return sqrt(between_dies**2 + (mismatch * e.scatter) ** 2)

    e.vt_shift = e.dvt + e.AVT * e.scatter * e.mm_vt - e.corner * total(e.SVT, e.AVT)
    e.kp_shift = e.dkp + e.AKP * e.scatter * e.mm_kp + e.corner * total(e.SKP, e.AKP)
    e.gamma_shift = (
        e.dgamma + e.AGAMMA * e.scatter * e.mm_gamma - e.corner * total(e.SGAMMA, e.AGAMMA)
    )


def size_dependence(e: Namespace) -> None:
    short, pocket, narrow = e.short, e.pocket, e.narrow
    lengthwise = e.VTLR * pocket + (e.VTL + e.VTL2 * short) * short
    widthwise = (e.VTW + e.VTW2 * narrow + e.VTWLR * pocket + e.VTWL * short) * narrow
    e.vt0 = e.SIGN * e.VTO + lengthwise + widthwise + e.vt_shift
    doping_by_length = e.NLR * pocket + (e.NL + e.NL2 * short) * short
    doping = exp(doping_by_length + (e.NWR + e.NW2 * narrow + e.NWL * short) * narrow)
    e.gam0 = maximum(e.GAMMA * doping + e.gamma_shift, _LEAST_GAMMA)
    at_depth = e.NUD + e.NUDLR * pocket + e.NUDL * short + (e.NUDW + e.NUDWL * short) * narrow
    e.retrograde = maximum(at_depth, _LEAST_RETROGRADE)
    e.sharing = e.LETA * short
    e.slope0 = e.N0 * exp(e.N0LR * pocket + e.N0L * short**2 + e.N0W * narrow)
    e.slope_drain = e.N0D * short**2
    e.slope_body = e.N0B + e.N0BL * short
    e.dibl = e.ETAD * short**e.ETADEX * exp(e.ETADW * narrow)
    e.pocket_dibl = e.DITS * exp(e.DITSLR * pocket + e.DITSL * short + e.DITSW * narrow)

    by_width = (e.KPW + e.KPW2 * narrow + e.KPWLR * pocket + e.KPWL * short) * narrow
    by_length = e.KPLR * pocket + (e.KPL + e.KPL2 * short) * short
    gain = exp(by_length + by_width + e.kp_shift)
    e.beta0 = e.KP * e.weff / e.leff * gain
    e.phonon0 = exp(e.E0LR * pocket + e.E0W * narrow) / e.E0
    e.rough0 = exp(e.E1LR * pocket + e.E1W * narrow) / e.E1
    e.coulomb0 = e.THC * exp(e.THCLR * pocket + e.THCL * short + e.THCW * narrow)
    e.screening = e.ZC * exp(e.ZCLR * pocket + e.ZCL * short)
    e.body_mobility = e.UB + e.UBLR * pocket + e.UBL * short
    e.series0 = 2 * e.RLX / e.weff * exp(e.RLXW * narrow)
    e.critical0 = e.UCRIT * e.leff * exp(e.UCLR * pocket + e.UCL * short + e.UCW * narrow)
    e.clm = e.LAMBDA * short**e.LAMBDAEX * exp(e.LAMBDAW * narrow)
    e.clm_weak = e.LAMBDAM * exp(e.LAMBDAMLR * pocket + e.LAMBDAML * short)
    e.early = e.LAMBDAV + e.LAMBDAVL * short
    e.early_weak = e.LAMBDAVM + e.LAMBDAVML * short
    e.edge_share = e.EDGESH + 2 * e.WEDGE * e.nf * e.mult / e.weff
    e.edge_shift = e.DPHIEDGE + e.DPHIEDGEL * short


def temperature(e: Namespace) -> None:
    """`ambient` is the circuit's temperature. PHI follows the intrinsic carrier density."""
    e.kelvin = e.ambient + e.dtemp
    e.tref = e.TNOM + ZERO_CELSIUS
    e.ratio = e.kelvin / e.tref
    e.warmth = log(e.ratio)
    e.ut = THERMAL_VOLTS_PER_KELVIN * e.kelvin
    e.psi0 = maximum(
        _BAND_GAP_AT_ZERO + (e.PHI - _BAND_GAP_AT_ZERO) * e.ratio - 3 * e.ut * e.warmth, _LEAST_PHI
    )
    e.vt = e.vt0 - (e.TCV + e.TCVL * e.short) * (e.kelvin - e.tref)
    e.gam = e.gam0 * exp(e.TGEX * e.warmth)
    e.slope = e.slope0 * exp((e.TN0EX + e.TN0EXL * e.short) * e.warmth)
    e.beta = e.beta0 * exp((e.BEX + e.BEXL * e.short) * e.warmth)
    e.phonon = e.phonon0 * exp(-e.TE0EX * e.warmth)
    e.rough = e.rough0 * exp(-e.TE1EX * e.warmth)
    e.coulomb = e.coulomb0 * exp((e.TTHCEX + e.TTHCEXL * e.short) * e.warmth)
    e.series = e.series0 * exp(e.TREX * e.warmth)
    e.critical = e.critical0 * exp(e.UCEX * e.warmth)
