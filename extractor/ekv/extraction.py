"""From a set of measured curves to the EKV model.

`survey` decides which devices to trust. The `STAGES` then improve one card in turn, and each starts
from what the earlier ones left in the `Extraction`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.options import stored_options
from cardsmith.common.progress import progress
from cardsmith.common.units import format_quantity
from cardsmith.extractor.ekv import capacitance_fit, discrete, leakage_fit
from cardsmith.extractor.ekv.channel_stages import ChannelStages
from cardsmith.extractor.ekv.contradictions import contradictions, resolved
from cardsmith.extractor.ekv.direct import oxide_capacitance
from cardsmith.extractor.ekv.enforcement import enforce_shape
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.rf_data import after_exclusion, rf_data, without_contradictions
from cardsmith.extractor.ekv.rf_stages import RfStages
from cardsmith.extractor.ekv.rf_start import rf_oxide
from cardsmith.extractor.ekv.scatter import die_shifts, spread_parameters, spreads
from cardsmith.extractor.ekv.starting_card import Start
from cardsmith.extractor.ekv.survey import Survey, key_of, matches, survey
from cardsmith.extractor.ekv.working_card import WorkingCard, physical_limits
from cardsmith.measurements.formats.folders import condensed
from cardsmith.measurements.formats.mosfets.sweeps import MosFile
from cardsmith.measurements.types.condition_record import merged
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.transistor import Measurement
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import DeviceRecord, EkvRecord, Shifts, SpreadRecord, as_own_dies
from cardsmith.models.ekv.validity import measured_limits, usual_size

# The first stage frees up to nine parameters, so fewer points than this cannot determine them.
FEWEST_POINTS = 10


class Extraction:
    """The data as it is sifted, and the card as it improves. Each method is a stage."""

    def __init__(
        self,
        files: list[MosFile],
        options: EkvOptions,
        trust_size: bool,
        networks: Sequence[Measurement],
    ) -> None:
        self.files, self.options = files, options
        found, size = _sized_survey(files, options, trust_size, [one.label for one in networks])
        self.survey, self.devices = found, found.devices
        self.currents = [curve for curve in found.curves if curve.quantity == "id"]
        self.diodes = [curve for curve in found.curves if curve.quantity == "ij"]
        self.capacitances = [curve for curve in found.curves if curve.is_capacitance]
        self.notices = [*condensed(n for file in files for n in file.notices), *found.notices]
        networks, spectra, exclusions = after_exclusion(files, networks, options)
        self.notices += exclusions
        self.rf = rf_data(networks, spectra, found.sign, discrete.fixed_size(size))

        # Sweeps that contradict each other wait until a card can decide between them.
        self.disputes = contradictions(self.currents)
        disputed = {index for pair in self.disputes for index in pair.curves}
        self.fitted = _usable([c for k, c in enumerate(self.currents) if k not in disputed], files)

        oxide = oxide_capacitance(self.capacitances) or rf_oxide(self.rf)
        self.start = Start(self.fitted, oxide, found.sign)
        usual = usual_size(self.fitted)
        first = self.start.card | size | {"WDEF": usual["w"], "LDEF": usual["l"]}
        first |= measured_limits(found.sign, found.curves, [*self.rf.networks, *self.rf.spectra])
        narrowest = min(curve.device[0] for curve in self.fitted)
        self.card = WorkingCard(first, physical_limits(first, narrowest), options)
        self.channel = ChannelStages(self.card, self.start, found.floor)
        self.direct = self.start.direct
        self.shifts: Shifts = {}
        self.spreads: list[SpreadRecord] = []

    def build_up_channel(self) -> None:
        self.channel.build_up(self.fitted)

    def fit_oxide_and_charges(self) -> None:
        """The oxide shapes the current too, so it is settled before all devices are fitted."""
        self.capacitances, self.devices = with_true_lengths(
            self.card.model, self.survey, self.options.include
        )
        self._fit_capacitances(held=())

    def fit_all_devices_roughly(self) -> None:
        self.channel.rough_polish(self.fitted)

    def settle_contradictions(self) -> None:
        self.currents, rejections = resolved(self.currents, self.disputes, self.card.model)
        self.fitted = _usable(self.currents, self.files)
        self.notices += rejections

    def find_dies(self) -> None:
        self.shifts = die_shifts(self.card.model, self.fitted)

    def fit_gate_current(self) -> None:
        leakage_fit.fit_gate_current(self.card, as_own_dies(self.fitted, self.shifts))

    def fit_ionisation(self) -> None:
        leakage_fit.fit_ionisation(self.card, as_own_dies(self.fitted, self.shifts))

    def fit_off_state(self) -> None:
        own = as_own_dies(self.fitted, self.shifts)
        leakage_fit.fit_off_state(self.card, own, self.diodes, self.survey.floor)

    def polish_channel(self) -> None:
        self.channel.polish(self.fitted)

    def refit_charges(self) -> None:
        self._fit_capacitances(held=capacitance_fit.OXIDE)

    def fit_rf(self) -> None:
        self.rf = without_contradictions(self.rf, self.card.model, self.options.include)
        if self.rf:
            stages, channel = RfStages(self.card, self.rf, self.capacitances), self.channel
            stages.fit_shell()
            stages.fit_noise()
            stages.fit_together(
                channel.misfit(self.fitted).objective, channel.names, channel.scatter
            )
            self.enforce_shape()
            stages.fit_noise()
            self.direct |= stages.direct

    def enforce_shape(self) -> None:
        self.notices += enforce_shape(self.card, self.currents, self.channel.names)

    def measure_spreads(self) -> None:
        self.spreads = spreads(self.fitted, self.shifts, self.start.kelvin)
        self.card.measure(spread_parameters(self.spreads))

    def _fit_capacitances(self, held: Sequence[str]) -> None:
        """A structure that no card explains is set aside, and the fit repeated without it."""
        before = self.card.state()
        while True:
            capacitance_fit.fit_capacitances(self.card, self.capacitances, held)
            judged = [c for c in self.capacitances if not matches(c, self.options.include)]
            if not (worst := capacitance_fit.uninterpretable(self.card.model, judged)):
                return
            curve, cause = worst
            self.capacitances = [c for c in self.capacitances if key_of(c) != key_of(curve)]
            self.devices = [
                replace(one, cause=cause) if (one.name, one.kelvin) == key_of(curve) else one
                for one in self.devices
            ]
            self.card.restore(before)

    def model(self, predicted: str) -> EkvModel:
        files, card, rf = self.files, self.card, self.rf
        record = EkvRecord(
            curves=(*self.currents, *self.capacitances, *self.diodes),
            extracted=card.extracted,
            direct=self.direct,
            floor=self.survey.floor,
            predicted=predicted,
            notices=(*self.notices, *rf.notices, *capacitance_fit.mobility_notices(card)),
            options=stored_options(self.options),
            inputs=tuple(dict.fromkeys(file.source for file in files)),
            conditions=merged(
                [*(one for file in files for one in file.conditions), *rf.conditions]
            ),
            devices=with_shifts(self.devices, self.shifts),
            spreads=tuple(self.spreads),
            on_bound=card.on_bound,
            networks=tuple(rf.networks),
            spectra=tuple(rf.spectra),
        )
        return EkvModel(card.values, record)


# The leakage takes part in the drain current, so it is fitted before the polish and again after it.
STAGES: tuple[Callable[[Extraction], None], ...] = (
    Extraction.build_up_channel,
    Extraction.fit_oxide_and_charges,
    Extraction.fit_all_devices_roughly,
    Extraction.settle_contradictions,
    Extraction.find_dies,
    Extraction.fit_gate_current,
    Extraction.fit_ionisation,
    Extraction.fit_off_state,
    Extraction.polish_channel,
    Extraction.find_dies,
    Extraction.fit_gate_current,
    Extraction.fit_off_state,
    Extraction.enforce_shape,
    Extraction.refit_charges,
    Extraction.fit_rf,
    Extraction.measure_spreads,
)


def extract_ekv(
    files: list[MosFile],
    options: EkvOptions,
    predicted: str = "",
    trust_size: bool = True,
    networks: Sequence[Measurement] = (),
) -> EkvModel:
    """Without `trust_size`, a lone size that could not carry its current is taken as unknown."""
    extraction = Extraction(files, options, trust_size or bool(predicted), networks)
    for number, stage in enumerate(STAGES):
        progress.info(stage.__name__.replace("_", " "), extra={"share": number / len(STAGES)})
        stage(extraction)
    return extraction.model(predicted)


def with_shifts(devices: Sequence[DeviceRecord], shifts: Shifts) -> tuple[DeviceRecord, ...]:
    return tuple(
        one if one.cause else replace(one, shift=shifts.get((one.name, one.kelvin), {}))
        for one in devices
    )


def _sized_survey(
    files: list[MosFile], options: EkvOptions, trust_size: bool, others: Sequence[str]
) -> tuple[Survey, dict[str, float]]:
    """Return the survey, and the card's own size if the transistor turns out to be discrete."""
    found = survey(files, options, others)
    currents = [curve for curve in found.curves if curve.quantity == "id"]
    is_stated = all(file.sized for file in files)
    if is_stated and (trust_size or not discrete.has_unreal_size(found.curves, found.sign)):
        return found, {}
    size = discrete.discrete_size(currents, found.sign)
    # What counts as on depends on the size, so the survey is made again.
    resized = [replace(file, curves=discrete.resized(file.curves, size)) for file in files]
    found = survey(resized, options, others)
    found.notices.insert(0, discrete.discrete_notice(currents[0] if is_stated else None))
    # Its gate is a mesh of many cells, not one long finger.
    return found, {"WFIX": size["w"], "LFIX": size["l"], "RGSH": 0.0}


def _usable(curves: list[MosCurve], files: list[MosFile]) -> list[MosCurve]:
    usable = [curve for curve in curves if len(curve.kept)]
    count = sum(len(curve.kept) for curve in usable)
    if count < FEWEST_POINTS:
        raise InputError(
            f"{files[0].source.name}: only {count} points have a drain current above the noise "
            f"with the drain biased; {FEWEST_POINTS} are needed"
        )
    return usable


def with_true_lengths(
    model: EkvModel, found: Survey, include: Sequence[str]
) -> tuple[list[MosCurve], list[DeviceRecord]]:
    """Return the C-V curves to fit, with wrong lengths mended, and the devices that say so."""
    lengths = sorted({curve.instance["l"] for curve in found.curves if curve.quantity == "id"})
    stated = [curve for curve in found.curves if curve.is_capacitance]
    wrong, kept, changes = capacitance_fit.wrong_lengths(model, stated, lengths), [], {}
    for curve in stated:
        length, cause = wrong.get(curve, (None, ""))
        if not cause or matches(curve, include):
            kept.append(curve)
            changes[key_of(curve)] = {"doubt": cause} if cause else {}
        elif length:
            kept.append(replace(curve, instance=curve.instance | {"l": length}))
            taken = format_quantity(length, "m", 3)
            changes[key_of(curve)] = {
                "mended": f"{cause}, so it was taken as the measured L {taken}"
            }
        else:
            changes[key_of(curve)] = {"cause": f"{cause}, and no measured length explains that"}
    devices = [
        one if one.cause else replace(one, **changes.get((one.name, one.kelvin), {}))  # type: ignore[arg-type]
        for one in found.devices
    ]
    return kept, devices
