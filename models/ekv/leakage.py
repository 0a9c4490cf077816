"""The currents that bypass the channel: gate tunnelling, GIDL and impact ionisation.

`ibs` and `ibd` are all that flows from the bulk to the source and to the drain.
"""

from numpy import exp, minimum, sqrt

from cardsmith.models.ekv.functions import (
    FARTHEST,
    MOST_NANOAMPS,
    NANO,
    Namespace,
    Quantity,
    body_share,
    magnitude,
    ramp,
)
from cardsmith.models.expression import node, only_if

# In volts, the height of the oxide's barrier for electrons.
_OXIDE_BARRIER = 3
# The corners of these currents at zero field are rounded over this many volts.
_ROUNDING = 0.1
# This many volts keep exp(-steepness / field) finite where there is no field.
_LEAST_FIELD = 0.05
# Tunnelling between bands fades below this many volts across the junction, which collects it.
_COLLECTING_VOLTS = 0.3
# Far beyond the supply, GIDL stops at this exponent and at these A/m, about an on current.
_LARGEST_GIDL_EXPONENT, _LARGEST_GIDL = 50, 1e3


def _tunnelling(volts: Quantity, steepness: Quantity) -> Quantity:
    """Return a transparency that is exponential at low voltage, and levels off at the barrier."""
    size = node(magnitude(volts, _ROUNDING), 0, 3 * FARTHEST)
    return exp(steepness * size / (1 + size / _OXIDE_BARRIER))


def gate_current(e: Namespace) -> None:
    """Add the current from the channel, shared as its charge is, to that of the two overlaps."""
    e.across_oxide = node(e.total_qs + e.depleted, 0, e.reach)
    e.transparency = node(e.across_oxide * _tunnelling(e.across_oxide, e.BG), 0, 1e20)
    channel = e.KG * e.weff * e.leff * e.transparency / 2
    overlaps = [e.KGOV * e.weff * v * _tunnelling(v, e.BGOV) for v in (e.vgs, e.vgd)]
    e.nano_gs = node((channel * (e.total_qs + e.skew_qs) + overlaps[0]) / NANO)
    e.nano_gd = node((channel * (e.total_qs - e.skew_qs) + overlaps[1]) / NANO)
    e.tunnels = e.KG + e.KGOV
    e.igs = only_if(e.tunnels, e.SIGN * NANO * e.nano_gs)
    e.igd = only_if(e.tunnels, e.SIGN * NANO * e.nano_gd)


def _field(volts: Quantity) -> Quantity:
    return ramp(volts, _ROUNDING) + _LEAST_FIELD


def impact_ionisation(e: Namespace) -> None:
    """Carriers multiply in the saturated region, by Chynoweth's law for its peak field.

    `multiplied` is the current that the channel then takes from the drain.
    """
    e.field_at_d = node(_field(e.vds_held - e.IBN * e.vdsat), _LEAST_FIELD, e.reach)
    e.field_at_s = node(_field(-e.vds_held - e.IBN * e.vdsat), _LEAST_FIELD, e.reach)
    steepness = e.IBB * exp(e.IBBL * e.short + e.IBBT * e.warmth)
    strength = e.IBA * exp(e.IBAL * e.short) * node(exp(e.IBAB * body_share(e.vsb)), 0, 1e3)

    def share(field: Quantity) -> Quantity:
        """The model ends short of breakdown, where the current has doubled."""
        return node(1 - 1 / (1 + strength * field * exp(-steepness / field)), 0, 1)

    e.nano_ds = node(e.SIGN * e.ids / NANO, -MOST_NANOAMPS, MOST_NANOAMPS)
    e.ionised_d = only_if(e.IBA, NANO * e.nano_ds * share(e.field_at_d))
    e.ionised_s = only_if(e.IBA, -NANO * e.nano_ds * share(e.field_at_s))
    e.multiplied = e.ids + e.SIGN * e.ionised_d


def gate_induced_leakage(e: Namespace) -> None:
    """A gate far below the drain makes electrons tunnel between the bands under its overlap."""
    e.overlap_d = node(_field((1 + e.CGIDL) * e.vd - e.vg - e.EGIDL), _LEAST_FIELD, 4 * FARTHEST)
    e.overlap_s = node(_field((1 + e.CGIDL) * e.vs - e.vg - e.EGIDL), _LEAST_FIELD, 4 * FARTHEST)
    steepness = e.BGIDL * exp(e.TBGIDL * e.warmth)
    strength = e.AGIDL / e.VMAX * exp(e.TGIDL * e.warmth)

    def leakage(field: Quantity, junction: Quantity) -> Quantity:
        growth = exp(minimum(steepness * (1 / e.VMAX - 1 / field), _LARGEST_GIDL_EXPONENT))
        collected = junction / sqrt(junction**2 + _COLLECTING_VOLTS**2)
        return only_if(
            e.AGIDL, e.weff * minimum(strength * field * growth, _LARGEST_GIDL) * collected
        )

    e.gidl_d = leakage(e.overlap_d, e.vd)
    e.gidl_s = leakage(e.overlap_s, e.vs)


def bulk_current(e: Namespace) -> None:
    e.nano_bs = node((e.diode_s - e.gidl_s - e.ionised_s) / NANO)
    e.nano_bd = node((e.diode_d - e.gidl_d - e.ionised_d) / NANO)
    e.ibs = e.SIGN * NANO * e.nano_bs
    e.ibd = e.SIGN * NANO * e.nano_bd
