"""The further forms in which a model's files can be delivered."""

from dataclasses import dataclass
from typing import Annotated

from cardsmith.common.options import Option


@dataclass(frozen=True, kw_only=True)
class Delivery:
    symbols: Annotated[bool, Option("Also write symbols for KiCad, LTspice and xschem.")] = False
    osdi: Annotated[
        bool, Option("Also compile the module, and write a subcircuit that runs it in ngspice.")
    ] = False
    hspice: Annotated[bool, Option("Also write the netlists in HSPICE's spelling.")] = False
    shares_script: Annotated[
        bool, Option("Leave the report's script to the release.", python_only=True)
    ] = False
