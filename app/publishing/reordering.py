"""The way round a fault of OpenVAF, which now and then builds a correct module wrongly.

Its value numbering takes any two calls, such as those of ddt, for the same one if their hashes
nearly collide. That depends on the order of the statements alone, so another order avoids it.
"""

from dataclasses import replace

from cardsmith.ngspice_tests.checks import VERILOGA, Verification
from cardsmith.ngspice_tests.loading import OSDI_SUBJECT
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import Circuit, Section

NOTICE = (
    "OpenVAF built the module wrongly from the usual order of its statements, so they were "
    "reordered and checked again."
)


def looks_miscompiled(verification: Verification) -> bool:
    """Whether the module gave a wrong result, while the subcircuit and the model passed."""
    failed = [check for check in verification.checks if check.status == "failed"]
    only_the_module = all(check.subject in (VERILOGA, OSDI_SUBJECT) for check in failed)
    return only_the_module and any(check.value is not None for check in failed)


def other_orders(circuit: Circuit | Behavioural) -> list[Circuit | Behavioural]:
    """Return the same circuit with its statements in other orders."""
    if isinstance(circuit, Behavioural):
        return [replace(circuit, branches=circuit.branches[::-1], lags=circuit.lags[::-1])]
    turned = [Section(section.title, section.elements[::-1]) for section in circuit.sections]
    return [replace(circuit, sections=sections) for sections in (turned, circuit.sections[::-1])]
