"""The kind "ekv": large-signal MOSFET models."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Generic, cast

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import CELSIUS, FILE, LENGTH, Form
from cardsmith.common.options import Option, narrowed, require_choice
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.kinds.base import ColumnsOption, DeembeddingOption, Kind, Options, ReferenceOption
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.moves.move import Move, Outlines
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.measurements.formats.read_rf_mosfets import RfMosData as MosData
    from cardsmith.measurements.formats.read_transistors import NoiseFigure
    from cardsmith.models.ekv.model import EkvModel
    from cardsmith.models.ekv.record import EkvRecord
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Datasheet, Summary
    from cardsmith.synthesis.circuits.behavioural import Behavioural
    from cardsmith.synthesis.circuits.bsim4 import Native
    from cardsmith.synthesis.circuits.linear import Circuit
    from cardsmith.synthesis.circuits.statistics import Randomised

# A size in metres, or a temperature in Celsius, outside these was given in the wrong unit.
_SIZES, _TEMPERATURES = (1e-9, 1.0), (-270, 500)
# So many sweeps of a wafer show whether its card has moved.
_MOST_COMPARED_SWEEPS = 400
_STATISTICAL_SUFFIXES = (".slow.cir", ".fast.cir", ".mc.cir")
_CARD, _CARD_STATISTICS = ".bsim4.cir", (".bsim4_slow.cir", ".bsim4_fast.cir", ".bsim4_mc.cir")
# The table of the curves behind a predicted model.
CURVES_SUFFIX = ".csv"

CardOption = Annotated[
    str | None,
    Option(
        "Also fit a card for a simulator's built-in model: bsim4.",
        Form(str, str, "MODEL"),
        in_python="This runs ngspice.",
    ),
]


@dataclass(frozen=True, kw_only=True)
class MosfetOptions(EkvOptions):
    width: Annotated[float | None, Option("The total width of every file, as in 10u.", LENGTH)] = (
        None
    )
    length: Annotated[float | None, Option("The length of every file, as in 130n.", LENGTH)] = None
    fingers: Annotated[float | None, Option("The number of fingers of every file.")] = None
    celsius: Annotated[float | None, Option("The temperature of every file.", CELSIUS)] = None
    columns: ColumnsOption = None
    z0: ReferenceOption = None
    f50: Annotated[
        "NoiseFigure | None",
        Option(
            "The 50 ohm noise figure of the one file of S-parameters.",
            FILE,
            in_python="Or rows of Hz and dB.",
        ),
    ] = None
    card: CardOption = None
    deembedding: DeembeddingOption = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.card is not None:
            require_choice("card", self.card, ("bsim4",))
        for name, metres in (("width", self.width), ("length", self.length)):
            if metres is not None and not _SIZES[0] <= metres < _SIZES[1]:
                raise InputError(f"the {name} is in metres, as in 10u, not {metres:g}")
        if self.fingers is not None and not self.fingers >= 1:
            raise InputError(f"there must be at least one finger, not {self.fingers:g}")
        coldest, hottest = _TEMPERATURES
        if self.celsius is not None and not coldest < self.celsius < hottest:
            raise InputError(f"the temperature must be from {coldest} to {hottest} C")


def _suffixes(has_spreads: bool, has_card: bool) -> list[str]:
    if not has_spreads:
        return [_CARD] if has_card else []
    return [*_STATISTICAL_SUFFIXES, *([_CARD, *_CARD_STATISTICS] if has_card else [])]


class EkvModels(Kind["MosData", Options, "EkvModel"], Generic[Options]):
    """What is done with an EKV model, however it was made."""

    has_sizes = is_behavioural = True

    def amended(
        self, model: "EkvModel", card: str | None, spread: Mapping[str, float]
    ) -> "EkvModel":
        from cardsmith.models.ekv.spreads import with_spreads

        options = MosfetOptions(card=card, spread=spread)
        if options.fix:
            model = with_spreads(model, options.fix)
        if options.card and model.bsim4 is None:
            from cardsmith.kinds.cards.bsim4 import card_simulator, with_card

            model = with_card(model, card_simulator())
        return model

    def circuit(self, model: "EkvModel", name: str, origin: list[str]) -> "Behavioural":
        from cardsmith.synthesis.circuits.ekv import ekv_device

        return ekv_device(model, name, origin)

    def companions(
        self, model: "EkvModel", circuit: "Circuit | Behavioural"
    ) -> Mapping[str, "Behavioural | Randomised | Native"]:
        from cardsmith.synthesis.circuits.bsim4 import native
        from cardsmith.synthesis.circuits.statistics import statistical_forms

        device = cast("Behavioural", circuit)
        card = {_CARD: native(model, device)} if model.bsim4 else {}
        return {**card, **statistical_forms(model, device)}

    def companion_suffixes(self, model: "EkvModel") -> list[str]:
        return _suffixes(bool(model.record and model.record.has_spreads), bool(model.bsim4))

    def foreseen_suffixes(self, options: Mapping[str, Any]) -> list[str]:
        return _suffixes(bool(options.get("spread")), bool(options.get("card")))

    def possible_suffixes(self, model: "EkvModel") -> tuple[str, ...]:
        is_predicted = model.record and model.record.predicted
        return (
            *_suffixes(has_spreads=True, has_card=True),
            *([CURVES_SUFFIX] if is_predicted else []),
        )

    def companion_suites(
        self, model: "EkvModel", data: "EkvRecord | None", settings: Settings
    ) -> Mapping[str, "Suite"]:
        suites: dict[str, Suite] = {}
        if model.record and model.record.has_spreads:
            from cardsmith.ngspice_tests.benches.ekv_statistics import StatisticsBenches

            suites |= StatisticsBenches(model, model.record).suites()
        if model.record and model.bsim4:
            from cardsmith.kinds.cards.bsim4 import card_suites

            suites |= card_suites(model, model.bsim4, data or model.record, settings)
        return suites

    def instance(self, model: "EkvModel") -> dict[str, str]:
        from cardsmith.models.ekv.parameters import DEFAULTS

        if model.is_discrete:
            return {}
        card, names = model.parameters, {"w": "WDEF", "l": "LDEF"}
        if all(card[name] == DEFAULTS[name] for name in names.values()):
            # A schematic inherits its symbol's sizes, so those of an earlier model must stay.
            return {"w": "1u", "l": f"{card['LREF']:g}", "nf": "1"}
        return {key: f"{card[name]:.15g}" for key, name in names.items()} | {"nf": "1"}

    def usage(self, name: str, suffixes: Collection[str], lacking: str) -> str:
        fast = f"{name}.osdi.cir in ngspice (fast), or {name}.cir without OSDI (slow)"
        slow = f"{name}.cir in ngspice (slow; the fast {name}.osdi.cir needs {lacking})"
        card = f"{name}{_CARD} in any SPICE" if _CARD in suffixes else "--card bsim4 for any SPICE"
        return f"{slow if lacking else fast}; {name}.va as Verilog-A; {card}"

    def compared_data(
        self, model: "EkvModel", data: "MosData"
    ) -> tuple["EkvRecord", Sequence[str]]:
        record = _other_record(model, data)
        return record, record.notices

    def checks(
        self, model: "EkvModel", data: "EkvRecord | None", settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.models.ekv.rf_accuracy import EkvResponses
        from cardsmith.ngspice_tests.benches.ekv import EkvBenches
        from cardsmith.ngspice_tests.benches.ekv_rf import RfBenches
        from cardsmith.ngspice_tests.model_checks import ekv_checks, set_aside_checks

        record = data or model.record
        # A user's limit holds for the typical device. Without one, scatter is no fault of the card.
        curves = (record.curves if settings.max_error else record.own_dies()) if record else ()
        measured = curves if data or self.holds_data(model) else ()
        checks = ekv_checks(model, measured, settings)
        if record and data is not None:
            checks += set_aside_checks(record)
        responses, rf = EkvResponses(model), []
        if record:
            rf = RfBenches(lambda _: responses, record.networks, record.spectra).suite()
        return checks, [*EkvBenches(model, curves, settings.max_error).suite(), *rf]

    def assess(self, model: "EkvModel", data: "EkvRecord | None") -> Assessment:
        from cardsmith.ngspice_tests.ekv_verdict import ekv_assessment

        if (record := data or model.record) is None or record.extent:
            return Assessment()
        own = ekv_assessment(model, record)
        if model.bsim4 is None:
            return own
        from cardsmith.kinds.cards.bsim4 import assess_card

        return replace(own, others=(assess_card(model, model.bsim4, record),))

    def to_document(self, model: "EkvModel") -> "Document":
        from cardsmith.models.ekv.json_form import to_document

        return to_document(model)

    def from_document(self, document: "Document") -> "EkvModel":
        from cardsmith.models.ekv.json_form import from_document

        return from_document(document)

    def summary(self, model: "EkvModel") -> "Summary":
        from cardsmith.report.ekv_summary import ekv_summary

        return ekv_summary(model)

    def datasheet(self, model: "EkvModel") -> "Datasheet":
        from cardsmith.report.datasheets import ekv_datasheet

        return ekv_datasheet(model, self.summary(model), self.instance(model))

    def report(self, model: "EkvModel", verification: "Verification") -> list["Block"]:
        from cardsmith.report.ekv import ekv_blocks

        return ekv_blocks(model, verification)

    def drift(self, old: "EkvModel", new: "EkvModel") -> float:
        """Return the relative RMS change of the current, of Cgg or of S, at the earlier biases."""
        import numpy as np

        from cardsmith.common.arrays import rms, spread
        from cardsmith.measurements.types.mos_curve import ON_CURRENT
        from cardsmith.models.ekv.rf_accuracy import common_source
        from cardsmith.models.fet.circuit import relative_error

        if old.record is None:
            raise InputError("it holds no biases to compare at")
        currents, charges = [], []
        curves = [curve for curve in old.record.curves if curve.quantity == "id"]
        for curve in (curves[index] for index in spread(len(curves), _MOST_COMPARED_SWEEPS)):
            before = old.along(curve)
            scale = np.abs(before) + ON_CURRENT * curve.squares
            currents.append((new.along(curve) - before) / scale)
            farads = [m.capacitance("cgg", *curve.volts, **curve.instance) for m in (old, new)]
            charges.append(farads[1] / farads[0] - 1)
        changes = [rms(np.concatenate(currents)), rms(np.concatenate(charges))]
        for one in old.record.networks:
            after, earlier = (common_source(m, one).scattering(one.z0) for m in (new, old))
            changes.append(relative_error(after, earlier))
        if old.bsim4:
            from cardsmith.kinds.cards.bsim4 import card_drift

            changes.append(card_drift(old.bsim4, new.bsim4, old.record))
        return max(changes)

    def moves(self, old: "EkvModel", new: "EkvModel", outlines: Outlines) -> list[Move]:
        from cardsmith.ngspice_tests.moves.ekv import card_moves, ekv_moves

        if not (old.bsim4 and new.bsim4 and old.sign == new.sign):
            return ekv_moves(old, new)
        from cardsmith.kinds.cards.bsim4 import card_simulator

        return [*ekv_moves(old, new), *card_moves(old, new.bsim4, card_simulator())]

    def fitted_parameters(self, model: "EkvModel") -> list[str]:
        return [name.lower() for name in model.parameters]

    def without_data(self, model: "EkvModel") -> "EkvModel":
        from cardsmith.models.ekv.without_data import without_data

        return without_data(model)

    def holds_data(self, model: "EkvModel") -> bool:
        return model.record is not None and model.record.extent is None

    def tuned(self, model: "EkvModel", values: Mapping[str, float]) -> "EkvModel":
        from cardsmith.models.ekv.tuning import tuned

        model = tuned(model, values)
        if model.bsim4 is None or model.bsim4.errors:
            return model
        from cardsmith.kinds.cards.bsim4 import card_simulator, with_card_errors

        return with_card_errors(model, model.bsim4, card_simulator())

    def overlay(self, old: "EkvModel", new: "EkvModel") -> list["Block"]:
        from cardsmith.report.ekv import ekv_overlay

        return ekv_overlay(old, new, old.record.curves) if old.record else []


class MeasuredMosfets(EkvModels[MosfetOptions]):
    name = "ekv"
    purpose = "Make a scalable EKV MOSFET model from I-V, C-V and RF data, and prove it in ngspice."
    data_help = (
        "I-V, C-V, S-parameters and noise: .mdm, CSV, Excel or Touchstone files, or folders."
    )
    options = MosfetOptions
    extra_suffixes = tuple(_suffixes(has_spreads=True, has_card=True))

    def extract(self, data: "MosData", options: MosfetOptions) -> "EkvModel":
        if options.card is None:
            return self._extract_ekv(data, options)
        from cardsmith.kinds.cards.bsim4 import card_simulator, with_card

        # A missing simulator is reported before the work, not after it.
        simulator = card_simulator()
        return with_card(self._extract_ekv(data, options), simulator)

    def _extract_ekv(self, data: "MosData", options: MosfetOptions) -> "EkvModel":
        from cardsmith.extractor.ekv.extraction import extract_ekv
        from cardsmith.measurements.formats.mosfets.columns import KNOWN_NAMES, NAMES
        from cardsmith.measurements.formats.networks.analyser_tables import is_network_name
        from cardsmith.measurements.formats.read_rf_mosfets import read_rf_mos_data
        from cardsmith.measurements.formats.read_transistors import Collection
        from cardsmith.measurements.formats.tables.column_names import ColumnNames
        from cardsmith.measurements.types.conditions import Conditions

        kelvin = None if options.celsius is None else options.celsius + ZERO_CELSIUS
        given = Conditions(
            width=options.width, length=options.length, fingers=options.fingers, kelvin=kelvin
        )
        names = ColumnNames(options.columns)
        names.require_known(lambda key: KNOWN_NAMES.get(key) or is_network_name(key), NAMES)
        correction = options.deembedding
        rf = Collection(correction and correction.apply_to_file, names, z0=options.z0)
        files = read_rf_mos_data(data, given, rf, options.f50)
        if (
            not any(curve.quantity == "id" for file in files for curve in file.curves)
            and rf.sources
        ):
            raise InputError(
                f"{rf.sources[0].name}: S-parameters alone give no large-signal model; add I-V "
                "curves of the same process, or use cardsmith fet"
            )
        if correction and not rf.measurements:
            raise InputError("de-embedding needs S-parameters, and the data holds none")
        files[0].notices += rf.notices
        names.require_used()
        rf.require_z0_used()
        # The curves that a prediction writes say so in their first line.
        remarks = " ".join(remark for file in files for remark in file.remarks)
        predictor = re.search(r"Predicted by (\w{1,20})", remarks)
        predicted, is_given = predictor[1] if predictor else "", options.width is not None
        own = narrowed(options, EkvOptions)
        model = extract_ekv(files, own, predicted, is_given, rf.measurements)
        assert model.record is not None
        stored = model.record.options | ({"columns": names.names} if names else {})
        stored |= {"card": options.card} if options.card else {}
        stored |= {"z0": options.z0} if options.z0 else {}
        inputs = (*model.record.inputs, *rf.sources, *(correction.sources if correction else ()))
        record = replace(model.record, options=stored, inputs=tuple(dict.fromkeys(inputs)))
        return replace(model, record=record)

    def files_of(self, path: Path) -> list[Path]:
        from cardsmith.measurements.formats.read_rf_mosfets import rf_mosfet_files

        return rf_mosfet_files(path)


def _other_record(model: "EkvModel", data: "MosData") -> "EkvRecord":
    from cardsmith.extractor.ekv.comparison import other_record
    from cardsmith.measurements.formats.read_rf_mosfets import read_rf_mos_data
    from cardsmith.measurements.formats.read_transistors import Collection
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.measurements.types.conditions import Conditions

    names = ColumnNames.for_other_files(model.record and model.record.options.get("columns"))
    rf = Collection(names=names, z0=model.record.options.get("z0") if model.record else None)
    files = read_rf_mos_data(data, Conditions(), rf)
    record = other_record(model, files, rf.measurements)
    return replace(record, notices=(*rf.notices, *record.notices))


KIND = MeasuredMosfets()
