"""Which of a model's files goes into which simulator, and how a deck calls the model."""

from collections.abc import Collection

from cardsmith.common.scale import scale_option
from cardsmith.kinds.registry import kind_of
from cardsmith.publishing.forms import Draft
from cardsmith.report.instructions import Instructions

_ANY_SPICE = "ngspice and KiCad; written for LTspice, PSpice, Xyce and Spectre too"
# The files that are worth a link, in the order in which a reader needs them.
_USES = {
    ".osdi.cir": "ngspice with OSDI, where it is many times faster",
    ".bsim4.cir": f"A BSIM4 card for {_ANY_SPICE}",
    ".va": "Simulators that compile Verilog-A",
    ".hspice.sp": "HSPICE",
    ".bsim4.hspice.sp": "HSPICE",
    ".kicad_sym": "The symbol for KiCad",
    ".asy": "The symbol for LTspice",
    ".sym": "The symbol for xschem",
    ".json": "cardsmith, to verify the model or to write it again",
}


def instructions_for(draft: Draft, suffixes: Collection[str]) -> Instructions:
    """`suffixes` are those of the files beyond a model's four."""
    name, kind, scale = draft.circuit.name, kind_of(draft.model), draft.delivery.scale
    sheet = kind.datasheet(draft.model)
    stated = [f"{key}={value}" for key, value in draft.instance.items()]
    uses = {".cir": "ngspice and KiCad" if kind.is_behavioural else _ANY_SPICE, **_USES}
    written = {".cir", ".va", ".json", *suffixes}
    return Instructions(
        name,
        sheet,
        draft.model.pins,
        " ".join(["X1", *(sheet.nodes or draft.model.pins), name, *stated]),
        [] if scale == 1 else [scale_option(scale)],
        [(name + suffix, use) for suffix, use in uses.items() if suffix in written],
    )
