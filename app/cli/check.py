"""cardsmith check"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from cardsmith.cli.flags import AsJson, Given, with_flags
from cardsmith.cli.output import print_rows, showing_progress
from cardsmith.common.options import writable
from cardsmith.common.units import ZERO_CELSIUS, printable
from cardsmith.kinds.ekv import MosfetOptions
from cardsmith.kinds.macromodel import MacromodelOptions

_OF_PORTS = [one for one in writable(MacromodelOptions) if one.name in ("select", "columns", "z0")]
_OF_DEVICES = [
    one for one in writable(MosfetOptions) if one.name in ("width", "length", "fingers", "celsius")
]


@with_flags(ports=_OF_PORTS, device=_OF_DEVICES)
def check(
    *,
    data: Annotated[list[Path], Argument(help="Files or folders that any other command reads.")],
    ports: Given,
    device: Given,
    as_json: AsJson = False,
) -> None:
    """Show how data is read and what it says of itself, without a fit."""
    with showing_progress():
        from cardsmith.checking.files import Inspection
        from cardsmith.measurements.formats.known import Choices
        from cardsmith.measurements.formats.tables.column_names import ColumnNames
        from cardsmith.measurements.types.conditions import Conditions

        size = MosfetOptions(**device)
        kelvin = None if size.celsius is None else size.celsius + ZERO_CELSIUS
        given = Conditions(
            width=size.width, length=size.length, fingers=size.fingers, kelvin=kelvin
        )
        choices = Choices(ColumnNames(ports.get("columns")), conditions=given, z0=ports.get("z0"))
        inspection = Inspection(choices, ports.get("select"))
        inspection.add(data)
    refusals = [str(refusal) for refusal in inspection.refusals]
    if as_json:
        result = {"exit_status": 0, "data": [found.to_dict() for found in inspection.findings]}
        print(json.dumps(result | {"refused": refusals, "notices": inspection.notices}, indent=2))
        return
    for found in inspection.findings:
        print(f"{printable(found.name)}: {found.kind}, for cardsmith {found.command}")
        print_rows(found.all_rows())
    for label, texts in (("not read", refusals), ("notice", inspection.notices)):
        for text in texts:
            print(f"{label}: {printable(text)}")
