"""The result of the checks, as the headers of the emitted files carry it."""

import re

from cardsmith.ngspice_tests.checks import Verification
from cardsmith.publishing.files import ModelFiles

_FAILED = "Result: FAILED"
# The result is the header's second line, after a title of one or two.
_HEAD_BYTES = 1000


def result_line(verification: Verification) -> str:
    """The line holds nothing that depends on the machine, so that equal runs give equal files."""
    if verification.exit_status == 1:
        first = verification.failures[0]
        return f"{_FAILED} the check '{first.name}' of the {first.subject}. Do not use this file."
    if not verification.passed:
        known = f" The model is coarse: {verification.coarse}" if verification.coarse else ""
        return f"Result: not simulated.{known}"
    return f"Result: coarse: {verification.coarse}" if verification.coarse else "Result: verified"


def is_marked_coarse(netlist: str) -> bool | None:
    """Read the result off a header. The first version wrote none."""
    found = re.search(r"^\* Result: (verified|coarse)", netlist, re.MULTILINE)
    return found[1] == "coarse" if found else None


def holds_unfailed_model(files: ModelFiles) -> bool:
    """Whether a netlist is there already, and is not marked as failed."""
    try:
        with files.spice.open("rb") as stream:
            return _FAILED.encode() not in stream.read(_HEAD_BYTES)
    except OSError:
        return False
