"""What the first screen of a report says of each kind of model, and the deck that tries it out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import format_band, format_frequency, format_quantity, parse_quantity
from cardsmith.measurements.types.sparameters import entry_name
from cardsmith.models.network.circuit import Parameter
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.in_use import figure_text
from cardsmith.report.alone import own_figures
from cardsmith.report.content import Datasheet, Summary
from cardsmith.report.parts import headline_rows, shown_figures

if TYPE_CHECKING:
    from cardsmith.models.ekv.model import EkvModel
    from cardsmith.models.family.model import AnyFamily
    from cardsmith.models.fet.model import FetModel

# A deck prints about so many lines, so that a reader sees them all.
_PRINTED_POINTS = 11
# A band that starts at DC is swept from this share of its top.
_LOWEST_SHARE = 1e-3
# The extremes of a response are looked for at so many frequencies.
_SEARCHED_POINTS = 401
_WHEN_ON = (("Id", "A"), ("gm", "S"), ("gds", "S"))


def nport_datasheet(model: NPort, summary: Summary, physical: bool = False) -> Datasheet:
    frequency = np.linspace(*model.band, _SEARCHED_POINTS)
    from_first_port = model(frequency)[:, :, 0]
    # A one-port has only its reflection.
    port = int(np.abs(from_first_port[:, 1:]).mean(axis=0).argmax()) + 1 if model.ports > 1 else 0
    figures = shown_figures(model, physical) if model.record else own_figures(model)
    of_part = headline_rows(figures)
    pins = "port k lies between pk and ref, which may be at any potential"
    return Datasheet(
        figures=of_part or [_extremes(entry_name(port, 0), frequency, from_first_port[:, port])],
        limits=[("valid", format_band(*model.band)), *summary.labelled("at DC", "time step")],
        pins=pins if model.ports > 1 else "the part lies between p1 and ref",
        nodes=(*model.pins[:-1], "0"),
        bench=_sweep_of_s(model.pins[:-1], model.z0, model.band, port),
    )


def fet_datasheet(model: "FetModel", summary: Summary, offered: Sequence[Parameter]) -> Datasheet:
    """`offered` are the parameters of its circuit."""
    small_signals = "small signals only; the model draws no bias current and needs no supply"
    return Datasheet(
        figures=summary.labelled("elements", "fT, fmax", "noise"),
        limits=[
            ("valid", f"{format_band(*model.band)}, {small_signals}"),
            *summary.labelled("bias"),
        ],
        pins="drain, gate and source",
        parameters=_described(offered) if model.is_series else [],
        nodes=("d", "g", "0"),
        bench=_sweep_of_s(("g", "d"), np.full(2, model.z0), model.band, 1),
    )


def ekv_datasheet(model: "EkvModel", summary: Summary, instance: Mapping[str, str]) -> Datasheet:
    """The figures are those of the `instance`, with gate and drain at their highest voltages."""
    from cardsmith.models.ekv.equations import INSTANCE

    card, size = model.parameters, {name: parse_quantity(text) for name, text in instance.items()}
    gate, drain = (model.sign * (card[name] or card["VMAX"]) for name in ("VGMAX", "VDMAX"))
    at = {name: abs(float(x)) for name, x in model.operating_point(drain, gate, **size).items()}
    on = [f"{name} {format_quantity(at[name.lower()], unit, 3)}" for name, unit in _WHEN_ON]
    bias = f"Vgs {format_quantity(gate, 'V')} and Vds {format_quantity(drain, 'V')}"
    return Datasheet(
        figures=[*summary.labelled("core"), ("when on", f"{', '.join(on)}, at {bias}")],
        limits=summary.labelled("valid", "not checked"),
        pins="drain, gate, source and bulk",
        parameters=_described(
            [Parameter(name, value, *INSTANCE[name][1:]) for name, value in size.items()]
        ),
        nodes=("d", "g", "0", "0"),
        bench=[
            "* The drain current over the gate voltage",
            f"Vd supply 0 {drain:.4g}",
            "Vmeter supply d 0",
            "Vg g 0 0",
            f".dc Vg 0 {gate:.4g} {gate / (_PRINTED_POINTS - 1):.4g}",
            ".print dc i(Vmeter)",
        ],
    )


def family_datasheet(family: "AnyFamily", summary: Summary, of_default: Datasheet) -> Datasheet:
    """`of_default` is the datasheet of the instance that states no parameter."""
    region = family.region
    axes = [region.axis(name) for name in family.instance]
    valid = f"{format_band(*family.band)}, and {region.summary}"
    return replace(
        of_default,
        figures=[("default", region.text(family.instance)), *of_default.figures],
        limits=[("valid", valid), *summary.labelled("not valid", "temperature")],
        parameters=[(a.name, a.text(family.instance[a.name]), a.range_text) for a in axes],
    )


def _described(parameters: Sequence[Parameter]) -> list[tuple[str, str, str]]:
    return [(one.name, figure_text(float(one.value), one.unit), one.meaning) for one in parameters]


def _extremes(name: str, frequency: RealArray, values: ComplexArray) -> tuple[str, str]:
    def at(choose: Callable[[RealArray], np.intp]) -> str:
        k = choose(np.abs(values))
        decibels = 20 * math.log10(max(abs(values[k]), 1e-15))
        return f"{decibels:.2f} dB at {format_frequency(frequency[k])}"

    return name, f"from {at(np.argmin)} to {at(np.argmax)}"


def _sweep_of_s(
    nodes: Sequence[str], z0: RealArray, band: tuple[float, float], port: int
) -> list[str]:
    """Return the lines that drive the first of these ports, match all, and print one's wave."""
    lines = [
        f"* {entry_name(port, 0)} in dB, with every port matched",
        f"V1 source 0 dc 0 ac {2 * math.sqrt(z0[0] / z0[port]):.7g}",
        f"R1 source {nodes[0]} {z0[0]:.7g}",
        *(f"R{k + 1} {node} 0 {z0[k]:.7g}" for k, node in enumerate(nodes) if k),
    ]
    probe = nodes[port]
    if port == 0:
        lines.append("V2 incident 0 dc 0 ac 1")
        probe += ",incident"
    low, high = band[0] or _LOWEST_SHARE * band[1], band[1]
    steps = "dec 2" if low < _LOWEST_SHARE * high else f"lin {_PRINTED_POINTS}"
    return [*lines, f".ac {steps} {_hertz(low)} {_hertz(high)}", f".print ac vdb({probe})"]


def _hertz(frequency: float) -> str:
    """To SPICE, M is a thousandth."""
    return format_quantity(frequency, "", 9).replace(" ", "").replace("M", "Meg")
