"""The options of a verification."""

import math
from dataclasses import dataclass
from typing import Annotated

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import Form, quantity
from cardsmith.common.options import Option

VERILOGA_CHOICES = ("auto", "ngspice", "vacask", "skip")
# The operating system's timers overflow not far beyond this many seconds.
_LONGEST_TIMEOUT = 1e7


@dataclass(frozen=True, kw_only=True)
class Settings:
    max_error: Annotated[float | None, Option("Fail if the error against the data is larger.")] = (
        None
    )
    max_use_error: Annotated[
        float | None, Option("Fail if the error in use is larger; 0.01 is 1 %.")
    ] = None
    veriloga: Annotated[
        str,
        Option(
            "Where the module is checked: auto, ngspice, vacask or skip.", Form(str, str, "WHERE")
        ),
    ] = "auto"
    timeout: Annotated[
        float, Option("The limit for each run of a simulator.", quantity("s", "SECONDS"))
    ] = 300.0
    strict: Annotated[bool, Option("Count a check that did not run as failed.")] = False

    def __post_init__(self) -> None:
        if self.veriloga not in VERILOGA_CHOICES:
            choices = ", ".join(VERILOGA_CHOICES)
            raise InputError(f"--veriloga must be one of {choices}, not {self.veriloga!r}")
        if not 0 < self.timeout < _LONGEST_TIMEOUT:
            raise InputError(
                f"the timeout must be a positive number of seconds, not {self.timeout}"
            )
        for limit in (self.max_error, self.max_use_error):
            if limit is not None and not 0 < limit < math.inf:
                raise InputError(f"the largest error must be positive, not {limit}")
