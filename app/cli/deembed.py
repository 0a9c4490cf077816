"""cardsmith deembed"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cardsmith
from cardsmith.cli import options
from cardsmith.cli.output import print_rows
from cardsmith.common.errors import InputError
from cardsmith.common.units import parse_length, parse_quantity

File = Path | None


def deembed(
    data: Annotated[list[Path], Argument(help="Two-ports: Touchstone or .mdm files, or folders.")],
    output: options.Output = options.DEFAULT_OUTPUT,
    name: Annotated[str | None, Option(help="Name for the result of a single file.")] = None,
    opened: options.Open = None,
    short: options.Short = None,
    thru: options.Thru = None,
    reflect: Annotated[
        File, Option(metavar="FILE", help="TRL: the reflect, at both ports.")
    ] = None,
    line: Annotated[
        list[str] | None, Option(metavar="FILE:LENGTH", help="TRL: as in l.s2p:2.3m; repeatable.")
    ] = None,
    thru_length: Annotated[str, Option(metavar="LENGTH", help="TRL: the thru's length.")] = "0",
    reflect_kind: Annotated[str, Option(help="TRL: short or open.")] = "short",
    switch_terms: Annotated[
        tuple[Path, Path] | None, Option(metavar="FORWARD REVERSE", help="TRL: two one-ports.")
    ] = None,
    load: Annotated[File, Option(metavar="FILE", help="Zc from this load.")] = None,
    load_ohms: Annotated[float, Option(help="The load's DC resistance.")] = 50.0,
    load_henries: Annotated[str, Option(help="The load's inductance, as in 10p.")] = "0",
    comparison: Annotated[
        bool, Option("--comparison", help="Zc by comparison with the probe-tip calibration.")
    ] = False,
    zc: Annotated[float | None, Option(help="A known Zc in ohm.")] = None,
    shift: Annotated[
        str, Option(metavar="GATE[,DRAIN]", help="Move the planes towards the device.")
    ] = "0",
    access: Annotated[
        str, Option(metavar="GATE[,DRAIN]", help="Remove access lines as lumped sections.")
    ] = "0",
    coupling: Annotated[str, Option(help="Remove this gate-drain capacitance, as in 1f.")] = "0",
    as_json: options.AsJson = False,
) -> None:
    """Remove pads and feed lines, by dummies or TRL, and write a Touchstone file for each bias."""
    from cardsmith.deembedded_files import write_deembedded

    correction = cardsmith.Deembedding(
        open=opened,
        short=short,
        thru=thru,
        reflect=reflect,
        lines=[_line(text) for text in line or ()],
        thru_length=parse_length(thru_length),
        reflect_kind=reflect_kind,
        switch_terms=switch_terms,
        load=load,
        load_ohms=load_ohms,
        load_henries=parse_quantity(load_henries, "H"),
        comparison=comparison,
        zc=zc,
        shift=_both_ports(shift),
        access=_both_ports(access),
        coupling=parse_quantity(coupling, "F"),
    )
    standards = [opened, short, thru, reflect, load, *(switch_terms or ())]
    standards += [_line(text)[0] for text in line or ()]
    paths, notices = write_deembedded(data, [p for p in standards if p], correction, output, name)
    if as_json:
        result = {"exit_status": 0, "method": correction.method, "notices": notices}
        print(json.dumps(result | {"files": list(map(str, paths))}, indent=2))
        return
    shown = " ".join(map(str, paths[:3])) + (
        f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    )
    print_rows([("method", correction.method), *(("notice", n) for n in notices), ("files", shown)])


def _line(text: str) -> tuple[Path, float]:
    path, _, length = text.rpartition(":")
    if not path:
        raise InputError(f"--line needs FILE:LENGTH, as in line.s2p:2.3m, not {text!r}")
    return Path(path), parse_length(length)


def _both_ports(text: str) -> tuple[float, float]:
    gate, _, drain = text.partition(",")
    return parse_length(gate), parse_length(drain or gate)
