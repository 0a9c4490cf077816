"""A circuit as SPICE or Verilog-A text."""

import re
import textwrap
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from cardsmith.synthesis.behavioural import Behavioural, SpiceEquations, veriloga_equations
from cardsmith.synthesis.circuit import Circuit, Value

_LINE_WIDTH = 96


def spice(circuit: Circuit | Behavioural) -> str:
    if isinstance(circuit, Behavioural):
        template = environment().get_template("behavioural.cir.j2")
        return template.render(device=circuit, equations=SpiceEquations(circuit))
    return environment().get_template("subcircuit.cir.j2").render(circuit=circuit)


def veriloga(circuit: Circuit | Behavioural) -> str:
    if isinstance(circuit, Behavioural):
        template = environment().get_template("behavioural.va.j2")
        return template.render(device=circuit, equations=veriloga_equations(circuit))
    return environment().get_template("module.va.j2").render(circuit=circuit)


@cache
def environment() -> Environment:
    jinja = Environment(
        loader=PackageLoader("cardsmith.templates", "."),
        autoescape=lambda name: bool(name and ".html" in name),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters |= {"spice": spice_value, "va": _veriloga_value, "comment": comment_lines}
    jinja.filters["assigned"] = lambda parameter: f"{parameter.name}={spice_value(parameter.value)}"
    jinja.filters["in_spice"] = lambda name, equations: equations.of(name)
    jinja.filters["continued"] = _continued
    return jinja


def _continued(expression: str) -> str:
    """Break a long expression over SPICE lines, after a closing bracket."""
    return "\n+ ".join(re.findall(rf".{{1,{_LINE_WIDTH - 20}}}(?:\)|$)|.+?(?:\)|$)", expression))


def spice_value(value: Value) -> str:
    return f"{{{value}}}" if isinstance(value, str) else f"{value:.15g}"


def _veriloga_value(value: Value) -> str:
    # Always a real literal: a large integer overflows, and crashes OpenVAF.
    return f"({value})" if isinstance(value, str) else repr(float(f"{value:.15g}"))


def comment_lines(text: str) -> list[str]:
    """Return printable ASCII lines that cannot end a comment or continue it onto the next line."""
    plain = "".join(c if " " <= c <= "~" and c not in "\\`" else "?" for c in text)
    return textwrap.wrap(plain, _LINE_WIDTH, subsequent_indent="  ")
