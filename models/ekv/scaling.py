"""From the card, the size and the temperature to the values that one transistor works with."""

from numpy import exp, log, maximum, sqrt

from cardsmith.models.ekv.functions import THERMAL_VOLTS_PER_KELVIN, Namespace


def geometry(e: Namespace) -> None:
    """Three shapes carry all scaling: pocket and narrow fall from 1 to 0, short is 1 at LREF."""
    e.wfinger = e.w / e.nf
    e.weff = maximum(e.wfinger + e.DW, 0.1 * e.wfinger) * e.nf * e.mult
    e.leff = maximum(e.l + e.DL, 0.1 * e.l)
    e.short = e.LREF / maximum(e.l, 0.7 * e.LREF)
    e.pocket = e.LR / (e.l + e.LR)
    e.narrow = e.WR / (e.wfinger + e.WR)
    e.scatter = 1 / sqrt(e.weff * e.leff)


def node_limits(e: Namespace) -> None:
    """What no solution reaches, down to a third of the card's temperature; see `node`."""
    e.reach = 5 * e.VMAX + 1
    e.root_reach = sqrt(e.reach)
    e.least_ut = THERMAL_VOLTS_PER_KELVIN * (e.TNOM + 273.15) / 4
    e.most_q = e.reach / (2 * e.least_ut)


def size_dependence(e: Namespace) -> None:
    short, pocket, narrow = e.short, e.pocket, e.narrow
    lengthwise = e.VTLR * pocket + (e.VTL + e.VTL2 * short) * short
    widthwise = (e.VTW + e.VTW2 * narrow + e.VTWLR * pocket + e.VTWL * short) * narrow
    e.vt0 = e.SIGN * e.VTO + lengthwise + widthwise + e.AVT * e.scatter * e.mm_vt
    doping = exp(e.NLR * pocket + e.NL * short + (e.NWR + e.NWL * short) * narrow)
    e.gam0 = maximum(e.GAMMA * doping + e.AGAMMA * e.scatter * e.mm_gamma, 0.01)
    e.retrograde = maximum(e.NUD + e.NUDLR * pocket + e.NUDL * short, -0.9)
    e.sharing = e.LETA * short
    e.slope0 = e.N0 * exp(e.N0LR * pocket + e.N0L * short**2 + e.N0W * narrow)
    e.slope_drain = e.N0D * short**2
    e.slope_body = e.N0B + e.N0BL * short
    e.dibl = e.ETAD * short**e.ETADEX * exp(e.ETADW * narrow)
    e.pocket_dibl = e.DITS * exp(e.DITSLR * pocket + e.DITSL * short + e.DITSW * narrow)

    by_width = (e.KPW + e.KPWLR * pocket + e.KPWL * short) * narrow
    by_length = e.KPLR * pocket + (e.KPL + e.KPL2 * short) * short
    gain = exp(by_length + by_width + e.AKP * e.scatter * e.mm_kp)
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
    e.edge_share = 2 * e.WEDGE * e.nf * e.mult / e.weff
    e.edge_shift = e.DPHIEDGE + e.DPHIEDGEL * short


def temperature(e: Namespace) -> None:
    """`kelvin` is the circuit's temperature. PHI follows the intrinsic carrier density."""
    e.tref = e.TNOM + 273.15
    e.ratio = e.kelvin / e.tref
    e.warmth = log(e.ratio)
    e.ut = THERMAL_VOLTS_PER_KELVIN * e.kelvin
    e.psi0 = maximum(1.2 + (e.PHI - 1.2) * e.ratio - 3 * e.ut * e.warmth, 0.1)
    e.vt = e.vt0 - (e.TCV + e.TCVL * e.short) * (e.kelvin - e.tref)
    e.gam = e.gam0 * exp(e.TGEX * e.warmth)
    e.slope = e.slope0 * exp((e.TN0EX + e.TN0EXL * e.short) * e.warmth)
    e.beta = e.beta0 * exp((e.BEX + e.BEXL * e.short) * e.warmth)
    e.phonon = e.phonon0 * exp(-e.TE0EX * e.warmth)
    e.rough = e.rough0 * exp(-e.TE1EX * e.warmth)
    e.coulomb = e.coulomb0 * exp((e.TTHCEX + e.TTHCEXL * e.short) * e.warmth)
    e.series = e.series0 * exp(e.TREX * e.warmth)
    e.critical = e.critical0 * exp(e.UCEX * e.warmth)
