"""Model names that SPICE and Verilog-A both accept."""

import re
import unicodedata
from collections.abc import Collection

from cardsmith.common.errors import InputError
from cardsmith.synthesis.circuits.reserved import SPICE_WORDS, VERILOGA_WORDS

LONGEST_NAME = 100
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")

# Besides those of ngspice, these are constants or variables in some SPICE, or a family's own.
_OTHER_SPICE_WORDS = frozenset("corner dt freq gmin int k q time tnom vt".split())
# ngspice rewrites this word to node 0 wherever it stands.
_GROUND = "gnd"


def check_name(name: str) -> str:
    """Return the name if it is legal, and otherwise raise an InputError that suggests one."""
    if not _IDENTIFIER.fullmatch(name) or len(name) > LONGEST_NAME:
        cause = f"it must be a letter, then up to {LONGEST_NAME - 1} letters, digits or underscores"
    elif _is_reserved(name):
        cause = "it is a reserved word"
    else:
        return name
    raise InputError(
        f"the name {name[:LONGEST_NAME]!r} is no legal SPICE and Verilog-A identifier: {cause}; "
        f"try {legal_name(name)}"
    )


def check_parameter_name(name: str, pins: Collection[str]) -> None:
    """Refuse a name for an instance parameter that one of the simulators would take otherwise."""
    if not _IDENTIFIER.fullmatch(name) or len(name) > LONGEST_NAME:
        cause = "is not a letter followed by letters, digits or underscores"
    elif name in pins:
        cause = "is also the name of a pin"
    elif (
        _is_reserved(name)
        or name in SPICE_WORDS | _OTHER_SPICE_WORDS
        or name.startswith(("cs_", "dev_"))
    ):
        cause = "is reserved in SPICE or Verilog-A"
    else:
        return
    raise InputError(
        f"the parameter's name {name[:LONGEST_NAME]!r} {cause}; choose another with --rename, or "
        "leave it out with --parameter"
    )


def legal_name(text: str) -> str:
    """Return the legal name closest to a file's stem."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")
    if not name[:1].isalpha():
        name = f"model_{name}".rstrip("_")
    return f"{name}_model" if _is_reserved(name) else name[:LONGEST_NAME]


def _is_reserved(name: str) -> bool:
    return name in VERILOGA_WORDS or name.lower() == _GROUND
