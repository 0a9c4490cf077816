"""A card for a transistor that is warmer than its circuit, which is what `dtemp` asks for.

ngspice's BSIM4 refuses or ignores an instance's own dtemp. But nearly all of BSIM4 sees only the
ratio of the temperature to tnom, so a lower tnom stands for a higher temperature. The rest is the
thermal voltage, whose rise is moved into the slope factors that multiply it.

Two things remain. No factor multiplies the thermal voltage that BSIM4 adds to the gate's drive, so
offsets stand for it, and thermal noise stays at the circuit's temperature. And since simulators
share no name for that temperature, the rise is `dtemp` at tnom, and grows in proportion above it.
"""

import math

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.ekv.bsim4.card import Bsim4Card, rounded
from cardsmith.models.ekv.functions import THERMAL_VOLTS_PER_KELVIN, Quantity

# These multiply the thermal voltage, or a difference of temperatures.
_PROPORTIONAL = """nfactor cdsc cdscd cdscb cit njs xtis njts nigc
    tvoff tcj tcjsw tpb tpbsw""".split()
# BSIM4's own constants: the oxide's permittivity, and ni in 1/cm^3 at a temperature in kelvin.
_OXIDE_PERMITTIVITY = 3.9 * 8.85418e-12
_INTRINSIC_DENSITY, _INTRINSIC_KELVIN = 1.45e10, 300.15
# Half of silicon's band gap in volts, as it extrapolates from room temperature to 0 K.
_HALF_GAP = 0.6
# The threshold falls by the first of these shares of the thermal voltage's rise, which is between
# what triode and saturation need. Voff falls by the second, which restores weak inversion.
_THRESHOLD_SHARE, _OFFSET_SHARE = 0.5, 1.8


def heated(card: Bsim4Card, dtemp: Quantity) -> Bsim4Card:
    """`dtemp` is a number or an expression. At 0, the card is unchanged."""
    own = card.parameters
    kelvin = own["tnom"] + ZERO_CELSIUS
    ratio = 1 + dtemp / kelvin
    cooling = dtemp / ratio
    changes = {name: value * ratio for name, value in card.terms(*_PROPORTIONAL).items()}

    def move(name: str, slope: float, kelvins: Quantity) -> None:
        changes[name] = changes.get(name, own.get(name, 0.0)) + rounded(slope) * kelvins

    # The slope factor is 1 + (cit + ...) / Cox, so cit takes the rise of that 1.
    move("cit", _OXIDE_PERMITTIVITY / own["toxe"] / kelvin, dtemp)
    move("vth0", -card.sign * _THRESHOLD_SHARE * THERMAL_VOLTS_PER_KELVIN, dtemp)
    move("voff", -_OFFSET_SHARE * THERMAL_VOLTS_PER_KELVIN, dtemp)
    # The surface potential is computed at tnom, and must stay what it was.
    move("phin", _surface_potential_slope(own["ndep"], kelvin), cooling)
    return card.changed(changes | {"tnom": own["tnom"] - cooling})


def _surface_potential_slope(doping: float, kelvin: float) -> float:
    """Return the derivative of kT/q ln(ndep / ni) by T."""
    growth = 1.5 * math.log(kelvin / _INTRINSIC_KELVIN) + 1.5
    rest = THERMAL_VOLTS_PER_KELVIN * (math.log(doping / _INTRINSIC_DENSITY) - growth)
    return rest - _HALF_GAP / _INTRINSIC_KELVIN
