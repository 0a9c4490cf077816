"""Rendering a circuit, or any other content, through its template.

Users write templates against the names of the context variables and filters here, so a name may
be added but never removed or given another meaning.
"""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from jinja2 import Environment, StrictUndefined, TemplateError, TemplateSyntaxError

from cardsmith.common.errors import InputError
from cardsmith.common.units import printable
from cardsmith.models.expression import to_text
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import Circuit, Coupling, Line, Section, refuse
from cardsmith.synthesis.circuits.portable import portable_card, portable_circuit, portable_device
from cardsmith.synthesis.circuits.warming import with_warming_parameters
from cardsmith.synthesis.dialects.comments import comment_lines
from cardsmith.synthesis.dialects.spice import (
    assignment,
    coefficients,
    continued,
    handed_on,
    short_spice_value,
    spice_value,
    stated,
    warming_current,
)
from cardsmith.synthesis.dialects.template_loading import (
    CompiledTemplates,
    chosen_templates,
    loader,
    read_templates,
    template_files,
    using_templates,
)
from cardsmith.synthesis.dialects.veriloga import (
    NOISE_NODE_COUPLING,
    needs_guards,
    veriloga_branch,
    veriloga_equations,
    veriloga_flux,
    veriloga_guard,
    veriloga_observers,
    veriloga_value,
)

if TYPE_CHECKING:
    from cardsmith.synthesis.circuits.bsim4 import Native
    from cardsmith.synthesis.circuits.statistics import Randomised

__all__ = [
    "chosen_templates",
    "from_template",
    "osdi_wrapper",
    "read_templates",
    "spice",
    "template_files",
    "using_templates",
    "veriloga",
]


def spice(circuit: "Circuit | Behavioural | Randomised | Native") -> str:
    if isinstance(circuit, Circuit):
        return _whole("subcircuit.cir.j2", portable_circuit(circuit))
    # These bring the whole of the MOSFET's model with them.
    from cardsmith.synthesis.circuits.bsim4 import Native
    from cardsmith.synthesis.circuits.realisation import realise
    from cardsmith.synthesis.circuits.statistics import Randomised
    from cardsmith.synthesis.dialects.spice_equations import SpiceEquations

    if isinstance(circuit, Native):
        card = portable_card(circuit, lambda value: to_text(value, str))
        return from_template("bsim4.cir.j2", card=card)
    if isinstance(circuit, Randomised):
        return from_template("monte_carlo.cir.j2", circuit=circuit, core_text=spice(circuit.core))
    device = portable_device(circuit)
    equations, blocks = SpiceEquations(device), realise(device)
    return from_template("behavioural.cir.j2", device=device, equations=equations, blocks=blocks)


def osdi_wrapper(circuit: Circuit | Behavioural, module: str, path: str) -> str:
    """Return a subcircuit of the same name, pins and parameters that runs a compiled module."""
    instance = list(circuit.instance)
    card = list(circuit.parameters)[len(instance) :]
    return from_template(
        "osdi.cir.j2", circuit=circuit, instance=instance, card=card, module=module, path=path
    )


def veriloga(circuit: Circuit | Behavioural) -> str:
    if isinstance(circuit, Behavioural):
        return from_template(
            "behavioural.va.j2",
            device=circuit,
            equations=veriloga_equations(circuit),
            observers=veriloga_observers(circuit),
            noise_node_coupling=NOISE_NODE_COUPLING,
        )
    circuit = with_warming_parameters(circuit)
    return _whole("module.va.j2", circuit, noise_node_coupling=NOISE_NODE_COUPLING)


def _whole(template: str, circuit: Circuit, **context: object) -> str:
    """Render a linear circuit. A user's template from before K and T would pass over them."""
    text = from_template(template, circuit=circuit, **context)
    for later in (Coupling, Line) if template in chosen_templates() else ():
        if found := [e for e in circuit.elements if isinstance(e, later)]:
            sections = [
                Section(section.title, [e for e in section.elements if not isinstance(e, later)])
                for section in circuit.sections
            ]
            try:
                less = from_template(
                    template, circuit=replace(circuit, sections=sections), **context
                )
            except InputError:
                continue
            if _statements(less) == _statements(text):
                refuse(found[0], f"your template {template}")
    return text


def _statements(text: str) -> list[str]:
    """Leave out the declarations of nodes, which a template makes for any element."""
    return [line for line in text.splitlines() if not line.lstrip().startswith("electrical")]


def from_template(template: str, /, **context: object) -> str:
    """Render a template. A fault in a user's template is raised as an InputError."""
    own = chosen_templates()
    try:
        return _environment(tuple(own.items())).get_template(template).render(context)
    except (TemplateError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        if not own:
            raise
        line = f", line {error.lineno}" if isinstance(error, TemplateSyntaxError) else ""
        raise InputError(
            f"the template {getattr(error, 'name', None) or template}{line}: {error}"
        ) from None


@lru_cache(4)
def _environment(own: tuple[tuple[str, str], ...]) -> Environment:
    jinja = Environment(
        loader=loader(dict(own)),
        bytecode_cache=None if own else CompiledTemplates(),
        autoescape=lambda name: bool(name and (".html" in name or ".xml" in name)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters |= {
        "assigned": assignment,
        "branch": veriloga_branch,
        "coefficients": coefficients,
        "comment": comment_lines,
        "continued": continued,
        "flux": veriloga_flux,
        "guard": veriloga_guard,
        "handed_on": handed_on,
        "in_spice": lambda name, equations: equations.of(name),
        "needs_guards": needs_guards,
        "printable": printable,
        "refuse": refuse,
        "short_spice": short_spice_value,
        "spice": spice_value,
        "stated": stated,
        "va": veriloga_value,
        "warming_current": warming_current,
    }
    return jinja
