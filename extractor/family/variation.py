"""What users add to a fitted family: its default, its tolerances, and the metal's coefficient."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.wording import suggestion
from cardsmith.extractor.family.problem import rounded
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.laws import LEAST_WARMING, NOMINAL_CELSIUS
from cardsmith.models.family.model import FamilyModel, Part
from cardsmith.models.family.tolerances import Tolerance

_GROUPS = {"resistance": "ohm", "inductance": "H", "capacitance": "F"}


def with_default(family: FamilyModel[Part], wanted: Mapping[str, float]) -> FamilyModel[Part]:
    """Return the family whose default is the member that is nearest in the `wanted` parameters."""
    point = family.completed({name.lower(): value for name, value in wanted.items()})
    region, members = family.region, family.fitted
    here, *others = region.coordinates([point, *(member.point for member in members)])
    is_wanted = np.isin(region.names, [name.lower() for name in wanted])
    apart = [
        (np.linalg.norm((x - here)[is_wanted]).round(6), np.linalg.norm(x - here)) for x in others
    ]
    default = members[apart.index(min(apart))].point
    return replace(family, default=default, base=family.part(default))


def with_tolerances(
    family: FamilyModel[Part],
    shares: Mapping[str, float],
    units: Mapping[str, str],
    metal: Collection[str] = (),
) -> FamilyModel[Part]:
    """`units` holds the unit of each value, and `metal` names the resistances of conductors."""
    groups = {g: tuple(n for n in family.laws if units[n] == unit) for g, unit in _GROUPS.items()}
    groups["metal"] = tuple(metal)
    # A coupling or a correlation has no unit, and a tolerance could take it beyond 1.
    known = {name: (name,) for name in family.laws if units[name]} | {
        g: own for g, own in groups.items() if own
    }
    known |= {name: () for name in family.region.names if name != TEMPERATURE}
    tolerances = []
    for name, share in {name.lower(): share for name, share in shares.items()}.items():
        if name not in known:
            hint = suggestion(name, list(reversed(known)))
            raise InputError(f"the family has nothing called {name!r} to give a tolerance; {hint}")
        tolerances.append(Tolerance(name, float(share), known[name]))
    return replace(family, tolerances=tuple(tolerances))


def with_metal_tc(
    family: FamilyModel[Part], tc: float, metal: Collection[str]
) -> FamilyModel[Part]:
    """Let the metal follow the temperature, and keep it as it is at that of the data.

    Scaling every resistor of a skin ladder is exact: the resistance at DC then follows the
    resistivity, and that at high frequencies its square root.
    """
    if not metal:
        raise InputError("the circuit has no resistance of metal for --metal-tc to act on")
    celsius = NOMINAL_CELSIUS if family.celsius is None else family.celsius
    at_data = 1 + tc * (celsius - NOMINAL_CELSIUS)
    if at_data < 10 * LEAST_WARMING:
        raise InputError(
            f"a coefficient of {tc:g} leaves no resistance at the data's {celsius:g} C"
        )
    warming = {
        name: replace(law, scale=rounded(law.scale / at_data), tc=(tc, 0.0))
        for name, law in family.laws.items()
        if name in metal
    }
    return replace(family, laws=family.laws | warming)
