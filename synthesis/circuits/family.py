"""A family as one circuit: that of its default instance, with laws in place of the values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from cardsmith.common.units import ZERO_CELSIUS, format_band
from cardsmith.common.wording import joined
from cardsmith.models.family.laws import NOMINAL_CELSIUS
from cardsmith.models.family.model import AnyFamily
from cardsmith.models.family.region import TEMPERATURE
from cardsmith.models.family.tolerances import CORNER, SIGMAS
from cardsmith.synthesis.circuits.laws import Derivation, as_value, named
from cardsmith.synthesis.circuits.linear import SIMULATOR_CELSIUS, Circuit, Parameter
from cardsmith.synthesis.circuits.renaming import renamed, renamed_value, unused_name
from cardsmith.synthesis.circuits.warming import needs_simulator_celsius

if TYPE_CHECKING:
    from cardsmith.synthesis.circuits.statistics import Randomised


def family_circuit(
    family: AnyFamily, base: Circuit, names: Sequence[str], header: list[str]
) -> Circuit:
    """`base` is the circuit of one instance, whose parameters are the values of these `names`."""
    instance = family.instance | family.deviations
    # Verilog-A has one set of names for parameters, variables and nodes, and the user's come first.
    taken = {*instance, *base.pins}
    nodes = {node: unused_name(node, taken) for node in base.internal_nodes}
    values = {one.name: unused_name(one.name, taken) for one in (*base.parameters, *base.derived)}
    base = renamed(base, nodes, lambda value: renamed_value(value, values))

    derivation = Derivation()
    point = {name: named(name) for name in instance}
    laws = family.equations(point, lambda name, x: derivation.keep(unused_name(name, taken), x))
    derived = derivation.parameters
    for one, name in zip(base.parameters, names, strict=True):
        law, tc = as_value(laws[name]), family.laws[name].tc
        derived.append(replace(one, name=values[one.name], value=law, tc=tc))
    derived += [replace(one, name=values[one.name]) for one in base.derived]
    limits = family.region.limits(point | {TEMPERATURE: named(SIMULATOR_CELSIUS)})
    circuit = replace(
        base,
        parameters=_instance_parameters(family),
        derived=derived,
        warnings=[(as_value(excess), words) for excess, words in limits],
    )
    lines = [*header, *_region_lines(family), _temperature_line(family, circuit)]
    return replace(circuit, header=[*lines, tolerance_line(family)])


def _instance_parameters(family: AnyFamily) -> list[Parameter]:
    found = []
    for name, default in family.instance.items():
        axis = family.region.axis(name)
        found.append(Parameter(name, default, axis.unit, f"valid at {axis.range_text}"))
    for name in family.deviations:
        meaning = "-3 is slow and 3 is fast" if name == CORNER else "in standard deviations"
        found.append(Parameter(name, 0.0, "", meaning))
    return found


def _region_lines(family: AnyFamily) -> list[str]:
    region, tops = family.region, [member.band[1] for member in family.fitted]
    band = format_band(*family.band)
    if min(tops) < max(tops):
        band += f"; the narrowest member's band is {format_band(family.band[0], min(tops))}"
    lines = [f"Valid: {region.summary}", f"Band: {band}"]
    lines += [f"Not valid {region.cut_text(cut)}" for cut in region.cuts]
    return [*lines, f"Default: {region.text(family.instance)}, from {family.default_member.label}"]


def _temperature_line(family: AnyFamily, circuit: Circuit) -> str:
    text = f"Temperature: {temperature_text(family)}"
    if family.follows_temperature:
        text += f". The coefficients are about {NOMINAL_CELSIUS:g} C, which must be the deck's TNOM"
    if needs_simulator_celsius(circuit):
        text += f". Controlled sources read {SIMULATOR_CELSIUS}, which some simulators call TEMP"
    return text


def temperature_text(family: AnyFamily) -> str:
    if TEMPERATURE in family.region.names:
        return "the elements follow the simulator's, as the members do"
    stated = "is not stated" if family.celsius is None else f"is {family.celsius:g} C"
    if not family.follows_temperature:
        return f"no element depends on it; that of the data {stated}"
    tc = max(law.tc[0] for law in family.laws.values())
    text = f"the metal's resistance rises by {100 * tc:g} % per kelvin, as given"
    if (coldest := math.ceil(NOMINAL_CELSIUS - 1 / tc)) > -ZERO_CELSIUS:
        text += f", so stay well above {coldest} C"
    assumed = f", and {NOMINAL_CELSIUS:g} C is assumed" if family.celsius is None else ""
    return f"{text}; that of the data {stated}{assumed}"


def tolerance_line(family: AnyFamily) -> str:
    return f"Spread: {tolerance_text(family)}"


def tolerance_text(family: AnyFamily) -> str:
    if not family.tolerances:
        return "none was given, so there are no corners"
    shares = joined([f"{one.name} {100 * one.share:+g} %" for one in family.tolerances])
    return (
        f"{shares} at the slow corner, as given. That is {SIGMAS:g} standard deviations from run "
        "to run; there is no mismatch between instances"
    )


def statistical_forms(family: AnyFamily, circuit: Circuit) -> "dict[str, Circuit | Randomised]":
    """Return the corners and the Monte Carlo form by their suffixes."""
    from cardsmith.synthesis.circuits.statistics import corner_forms, drawn_for_each_run

    deviations = [one.deviation for one in family.tolerances]
    return {**corner_forms(circuit), **drawn_for_each_run(circuit, deviations)}
