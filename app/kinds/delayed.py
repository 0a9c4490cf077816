"""The kind "delayed": macromodels with explicit delays, which `fit --delays` makes."""

from typing import TYPE_CHECKING, Any

from cardsmith.common.units import format_frequency, format_share
from cardsmith.kinds import macromodel
from cardsmith.kinds.macromodel import MacromodelOptions
from cardsmith.kinds.nport import NPortKind
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.measurements.formats.read_port_data import PortData
    from cardsmith.models.delayed.model import DelayedModel
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Summary
    from cardsmith.synthesis.circuits.linear import Circuit


class DelayedMacromodels(NPortKind[MacromodelOptions, "DelayedModel"]):
    name = "delayed"
    purpose = macromodel.KIND.purpose
    data_help = None
    options = MacromodelOptions
    is_made_by_others = True

    def extract(self, data: "PortData", options: MacromodelOptions) -> Any:
        return macromodel.KIND.extract(data, options)

    def circuit(self, model: "DelayedModel", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.report.delayed import delayed_header
        from cardsmith.synthesis.circuits.delayed import delayed_circuit

        return delayed_circuit(model, name, [*origin, *delayed_header(model)])

    def checks(
        self, model: "DelayedModel", data: Any, settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.models.nport import stored_data
        from cardsmith.ngspice_tests.benches.delayed import DelayedBenches

        checks, _ = super().checks(model, data, settings)
        benches = DelayedBenches(model, data or stored_data(model), settings.max_error)
        return [*checks, *([_noise(model)] if model.noisy else [])], benches.suite()

    def passivity_checks(self, model: "DelayedModel") -> list["Check"]:
        return [_passivity(model)] if model.passive else []

    def to_document(self, model: "DelayedModel") -> "Document":
        from cardsmith.models.delayed.json_form import to_document

        return to_document(model)

    def from_document(self, document: "Document") -> "DelayedModel":
        from cardsmith.models.delayed.json_form import from_document

        return from_document(document)

    def summary(self, model: "DelayedModel") -> "Summary":
        from cardsmith.report.delayed import delayed_summary

        return delayed_summary(model)

    def report(self, model: "DelayedModel", verification: "Verification") -> list["Block"]:
        from cardsmith.report.delayed import delayed_blocks

        return delayed_blocks(model, verification)


def _passivity(model: "DelayedModel") -> "Check":
    from cardsmith.extractor.delayed.proof import prove
    from cardsmith.ngspice_tests.checks import MODEL, Check, Finding

    proof = prove(model)
    detail = f"the gain is bounded below 1 on each of {proof.intervals} intervals, DC to infinity"
    if not proof.holds:
        where = format_frequency(float(proof.failures[0]))
        detail = f"the gain may reach 1 + {proof.gain - 1:.2g}; its bound first fails at {where}"
    return Check.of(MODEL, "bound on the gain", Finding(len(proof.failures), 0, detail))


def _noise(model: "DelayedModel") -> "Check":
    from cardsmith.models.delayed.noise import LARGEST_NOISE_ERROR, noise_error
    from cardsmith.ngspice_tests.checks import MODEL, Check, Finding

    error = noise_error(model).in_any_mixture
    detail = f"departs from k T (I - S S^H) by {format_share(error)} in the worst mixture of ports"
    return Check.of(MODEL, "fitted noise", Finding(error, LARGEST_NOISE_ERROR, detail))


KIND = DelayedMacromodels()
