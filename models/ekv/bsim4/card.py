"""A BSIM4 card, and the elements that a subcircuit puts round its transistor."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cardsmith.models.ekv.bsim4.parameters import FIXED, PARAMETERS, SETTINGS, TERMS, TIED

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
    leave the range that BSIM4 allows.
    """

    sign: float
    parameters: Mapping[str, float]
    shell: Mapping[str, float]
    smallest: tuple[float, float]
    corners: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    errors: Mapping[str, Figure] = field(default_factory=dict)

    @property
    def polarity(self) -> str:
        return "nmos" if self.sign > 0 else "pmos"

    def at_corner(self, corner: str) -> "Bsim4Card":
        parameters = {**self.parameters, **self.corners[corner]}
        return Bsim4Card(self.sign, parameters, self.shell, self.smallest)

    def statement(self) -> dict[str, dict[str, float]]:
        """Return everything that the `.model` line states, by physical effect."""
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
