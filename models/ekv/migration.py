"""Opening a card that was stored before some of today's parameters existed."""

from collections.abc import Mapping

from cardsmith.models.ekv.parameters import DEFAULTS
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.validity import measured_limits

# Each entry lists the parameters that one release added. Their defaults turn their effects off.
_ADDITIONS = (
    """
    WFIX LFIX ASAT0 SHIELD
    ETAV VCLMG LAMBDAB LAMBDAV LAMBDAVL LAMBDAVM LAMBDAVML NW2 NL2 NUDW NUDWL KPW2
    VDITS KNEE IBA IBB IBN IBAL IBBL IBAB IBBT AGIDL BGIDL EGIDL CGIDL TGIDL TBGIDL TCJ TCJSW
    TPB JSSW NJ EG JG JGSW JGG VJG MJG EGG KHOT KSHOT SVT SKP SGAMMA
    CEND CMGD NQSON KNQS KSKEW LAGSH SKEWSH RGV RACC RSUB RSUBL RSUBW CMDS CGPAD CDPAD LGATE LDRAIN
    LSOURCE KEX KEXL KEXQ KIG KIGL EF KFL KFQ KFQL KFWEAK KFWEAKL
    """,
    "VGMAX VDMAX VBMAX VFMAX WDEF LDEF EDGESH PSIMIN",
)
# These effects are on in a new card, and were missing from an older one.
_OFF = {"KHOT": 0.0, "KSHOT": 0.0}


def with_later_parameters(card: Mapping[str, float]) -> dict[str, float]:
    """Return a stored card with the parameters that came after it, which change nothing.

    A card that has any parameter of a release must have them all, so none of those is filled in.
    """
    later: dict[str, float] = {}
    for names in map(str.split, reversed(_ADDITIONS)):
        if any(name in card for name in names):
            break
        later |= {name: _OFF.get(name, DEFAULTS[name]) for name in names}
    return later | dict(card)


def later_limits(card: Mapping[str, float], record: EkvRecord) -> dict[str, float]:
    """Return voltage limits within which a card keeps all the values that it was stored with."""
    limits = measured_limits(card["SIGN"], record.curves, (*record.networks, *record.spectra))
    # A diode was fitted together with the channel beside it, which ionises at a high reverse bias.
    diodes = [float(abs(curve.x).max()) for curve in record.curves if curve.quantity == "ij"]
    limits["VDMAX"] = max([limits["VDMAX"], *diodes])
    return limits | {"VGMAX": max(limits["VGMAX"], card["VMAX"])}


def is_migrated(card: Mapping[str, float]) -> bool:
    """Whether a whole card is one that `with_later_parameters` completed."""
    return all(card[name] == value for name, value in _OFF.items())
