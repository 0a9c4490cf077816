"""The corners and the Monte Carlo form of a MOSFET, of its BSIM4 card, and of a family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from cardsmith.models.ekv.bsim4.variation import at_corner, drawn
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import CORNERS, MISMATCH_DRAWS, MONTE_CARLO, SHIFTS
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.bsim4 import Native, corner_suffix, native
from cardsmith.synthesis.circuits.linear import Circuit

_Nominal = TypeVar("_Nominal", Behavioural, Circuit)
_MONTE_CARLO_REMARK = "The Monte Carlo form. Each run and each reset draws anew."


@dataclass(frozen=True)
class Randomised:
    """A subcircuit that hands its instance parameters on to `core`, with random draws added.

    A parameter of `per_run` gets a weighted sum of standard normal draws, which all the instances
    of a run share. One of `per_instance` gets such a sum of each instance's own draws.
    """

    name: str
    header: list[str]
    core: Behavioural | Native | Circuit
    per_run: Mapping[str, Sequence[float]]
    per_instance: Mapping[str, Sequence[float]]


def statistical_forms(
    model: EkvModel, device: Behavioural
) -> dict[str, Behavioural | Native | Randomised]:
    """Return the forms by their suffixes, if any spread was measured or given."""
    if not (model.record and model.record.has_spreads):
        return {}
    forms: dict[str, Behavioural | Native | Randomised] = {**corner_forms(device)}
    forms[f".{MONTE_CARLO}.cir"] = _randomised(model, _remarked(device, _MONTE_CARLO_REMARK))
    if card := model.bsim4:
        for corner in CORNERS:
            remark = f"The {corner} corner, which follows that of the EKV model"
            moved = partial(at_corner, card, model.parameters, corner=corner)
            forms[corner_suffix(corner)] = native(model, device, moved, remark)
        varied, draws = partial(drawn, card, model.parameters), (*SHIFTS, *MISMATCH_DRAWS)
        core = native(model, device, varied, _MONTE_CARLO_REMARK, draws)
        forms[corner_suffix(MONTE_CARLO)] = _randomised(model, core)
    return forms


def _remarked(circuit: _Nominal, remark: str) -> _Nominal:
    title, *rest = circuit.header
    return replace(circuit, header=[title, remark, *rest])


def corner_forms(circuit: _Nominal) -> dict[str, _Nominal]:
    """Return the circuit with each corner's default for the instance parameter `corner`."""
    forms = {}
    for corner, sigmas in CORNERS.items():
        form = _remarked(circuit, f"The {corner} corner, at {abs(sigmas):g} standard deviations")
        instance = [replace(p, value=sigmas) if p.name == "corner" else p for p in form.instance]
        field = "parameters" if isinstance(form, Circuit) else "instance"
        changed: dict[str, Any] = {field: instance}
        forms[f".{corner}.cir"] = replace(form, **changed)
    return forms


def drawn_for_each_run(circuit: Circuit, names: Sequence[str]) -> dict[str, Randomised]:
    """Return the Monte Carlo form in which each of these parameters is one standard normal draw."""
    per_run = dict(zip(names, np.eye(len(names)).tolist(), strict=True))
    core = replace(circuit, name=f"{circuit.name}_drawn", header=[])
    header = _remarked(circuit, _MONTE_CARLO_REMARK).header
    return {f".{MONTE_CARLO}.cir": Randomised(circuit.name, header, core, per_run, {})}


def _randomised(model: EkvModel, core: Behavioural | Native) -> Randomised:
    assert model.record is not None
    mixing = model.record.mixing()
    between_dies = [model.parameters[name] for name, _ in SHIFTS.values()]
    return Randomised(
        name=core.name,
        header=core.header,
        core=replace(core, name=f"{core.name}_drawn", header=[]),
        per_run=dict(zip(SHIFTS, (np.diag(between_dies) @ mixing).tolist(), strict=True)),
        per_instance=dict(zip(MISMATCH_DRAWS, mixing.tolist(), strict=True)),
    )
