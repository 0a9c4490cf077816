"""A circuit for decks that set `.option scale`, whose instances state sizes in that unit."""

from collections.abc import Sequence
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.scale import SIZE_POWERS, in_scale, scale_option, size_unit
from cardsmith.models.expression import Assignment, Expression
from cardsmith.synthesis.circuits.behavioural import Behavioural, reading
from cardsmith.synthesis.circuits.linear import Circuit, Parameter
from cardsmith.synthesis.circuits.renaming import renamed, renamed_value


def scaled(circuit: Circuit | Behavioural, scale: float) -> Circuit | Behavioural:
    """Return the circuit with a header that names the scale. One without sizes stays as it is."""
    if isinstance(circuit, Circuit):
        _require_known_sizes(circuit, scale)
    sizes = [parameter.name for parameter in circuit.parameters if parameter.name in SIZE_POWERS]
    if not sizes:
        return circuit
    circuit = replace(circuit, header=[*circuit.header, scale_line(scale)])
    if scale == 1:
        return circuit
    in_metres = {name: f"{name}_si" for name in sizes}
    units = {name: size_unit(name, scale) for name in sizes}
    if isinstance(circuit, Behavioural):
        first = {
            new: Assignment(new, Expression("name", name) * units[name])
            for name, new in in_metres.items()
        }
        return replace(
            circuit,
            instance=scaled_parameters(circuit.instance, scale),
            equations=first | reading(circuit.equations, in_metres),
            observers=reading(circuit.observers, in_metres),
            scale=scale,
        )
    derived = [Parameter(new, f"{name}*{units[name]:.15g}") for name, new in in_metres.items()]
    circuit = renamed(circuit, {}, lambda value: renamed_value(value, in_metres))
    parameters = scaled_parameters(circuit.parameters, scale)
    return replace(circuit, parameters=parameters, derived=[*derived, *circuit.derived])


def _require_known_sizes(circuit: Circuit, scale: float) -> None:
    """A family's parameters have any names, and a scale knows sizes by theirs."""
    for one in circuit.parameters if scale != 1 else ():
        if (one.unit == "m") != (SIZE_POWERS.get(one.name) == 1):
            raise InputError(
                f"--scale is for lengths called w, l and wf, and cannot apply to the parameter "
                f"{one.name}; state this model's instances in SI units"
            )


def scale_line(scale: float) -> str:
    if scale == 1:
        return "Scale: none; sizes are in metres, so the deck must not set the option scale"
    return (
        f"Scale: for decks with {scale_option(scale)}; sizes are in that unit, areas in its square"
    )


def scaled_parameters(parameters: Sequence[Parameter], scale: float) -> list[Parameter]:
    def converted(one: Parameter) -> Parameter:
        if (unit := size_unit(one.name, scale)) == 1:
            return one
        value = in_scale({one.name: float(one.value)}, scale)[one.name]
        return replace(one, value=value, unit=f"{unit:.15g} {one.unit}")

    return list(map(converted, parameters))
