"""A BSIM4 card, and the elements that a subcircuit puts round its transistor."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cardsmith.models.ekv.bsim4.parameters import FIXED, PARAMETERS, SETTINGS, TERMS, TIED, VERSION
from cardsmith.models.ekv.functions import Quantity

# The instance parameters of the subcircuit, which mean what they do in the EKV model.
INSTANCE = {
    "w": 1e-6,
    "l": 1e-6,
    "nf": 1.0,
    "mult": 1.0,
    "ad": 0.0,
    "as": 0.0,
    "pd": 0.0,
    "ps": 0.0,
    "dtemp": 0.0,
}
# The values of the shell, which mean what they do in the EKV card.
SHELL = tuple(
    """WFIX LFIX LREF WR LDIF RGC RGSH RGV RACC RSUB RSUBL RSUBW
    CEND CMDS CGPAD CDPAD LGATE LDRAIN LSOURCE""".split()
)
# The quantities whose errors a card may record, by their keys in the EKV model's accuracy.
FIGURES = tuple(
    """id weak gm gds gain capacitance off diode
    s cgg ft fmax nf50 fmin gamma_opt rn spectrum""".split()
)
_DIGITS = 7


def rounded(value: float) -> float:
    """Return a value as an engineer would write it in a card."""
    return float(f"{value:.{_DIGITS}g}") + 0.0


class Figure(NamedTuple):
    """The RMS error of a quantity over all devices, and in the worst one, which is `where`."""

    pooled: float
    worst: float
    where: str


@dataclass(frozen=True, eq=False)
class Bsim4Card:
    """`parameters` are those of the `.model` line, and `shell` those of the elements round it.

    Each of the `corners` holds the parameters that differ there. `errors` are those against the
    data, as ngspice found them. Below the `smallest` finger width and length, the scaling terms may
    leave the range that BSIM4 allows. In a netlist, a parameter may be an expression.
    """

    sign: float
    parameters: Mapping[str, Quantity]
    shell: Mapping[str, float]
    smallest: tuple[float, float]
    corners: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    errors: Mapping[str, Figure] = field(default_factory=dict)
    version: str = VERSION

    @property
    def polarity(self) -> str:
        return "nmos" if self.sign > 0 else "pmos"

    def changed(self, parameters: Mapping[str, Quantity]) -> "Bsim4Card":
        """Return another transistor's card, to which the corners and the errors do not apply."""
        return replace(self, parameters={**self.parameters, **parameters}, corners={}, errors={})

    def terms(self, *names: str) -> dict[str, Quantity]:
        """Return these parameters with their terms in length and width, as far as they are set."""
        every = (term + name for name in names for term in TERMS)
        return {name: self.parameters[name] for name in every if self.parameters.get(name)}

    def statement(self) -> dict[str, dict[str, Quantity]]:
        """Return what the `.model` line states besides the version, by physical effect."""
        groups = {"Selectors": FIXED | {name: self.parameters[name] for name in SETTINGS}}
        for name, about in PARAMETERS.items():
            own = {
                t + name: self.parameters[t + name] for t in TERMS if t + name in self.parameters
            }
            own |= {twin: own[name] for twin in TIED.get(name, ()) if own}
            groups.setdefault(about.effect, {}).update(own)
        return {effect: values for effect, values in groups.items() if values}

    def stated(self) -> dict[str, float]:
        return {name: value for group in self.statement().values() for name, value in group.items()}
