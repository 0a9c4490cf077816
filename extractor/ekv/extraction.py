"""From a set of measured curves to the EKV model.

`survey` decides which devices to trust. Sweeps that contradict each other are left out while
`stages` builds up the card, and that card then decides which of them to keep. The capacitances and
the leakage are fitted before the last polish, since both take part in the drain current.
S-parameters and noise come last, in `rf_stages`.
"""

from collections.abc import Sequence
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.options import stored_options
from cardsmith.common.units import format_quantity
from cardsmith.extractor.ekv import discrete
from cardsmith.extractor.ekv.capacitance_fit import (
    fit_capacitances,
    mobility_notices,
    wrong_lengths,
)
from cardsmith.extractor.ekv.contradictions import contradictions, resolved
from cardsmith.extractor.ekv.direct import oxide_capacitance
from cardsmith.extractor.ekv.discrete import fixed_size
from cardsmith.extractor.ekv.leakage_fit import fit_leakage
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.rf_data import after_exclusion, rf_data, without_contradictions
from cardsmith.extractor.ekv.rf_stages import RfStages
from cardsmith.extractor.ekv.rf_start import rf_oxide
from cardsmith.extractor.ekv.scatter import die_shifts, spread_parameters, spreads
from cardsmith.extractor.ekv.stages import Stages
from cardsmith.extractor.ekv.starting_card import Start
from cardsmith.extractor.ekv.survey import Survey, key_of, matches, survey
from cardsmith.extractor.ekv.working_card import WorkingCard, physical_limits
from cardsmith.measurements.formats.folders import condensed
from cardsmith.measurements.formats.mosfets.sweeps import MosFile
from cardsmith.measurements.types.condition_record import merged
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.transistor import Measurement
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import DeviceRecord, EkvRecord, Shifts, as_own_dies

# The first stage frees up to nine parameters, so fewer points than this cannot determine them.
FEWEST_POINTS = 10


def extract_ekv(
    files: list[MosFile],
    options: EkvOptions,
    predicted: str = "",
    trust_size: bool = True,
    networks: Sequence[Measurement] = (),
) -> EkvModel:
    """Without `trust_size`, a lone size that could not carry its current is taken as unknown."""
    labels = [one.label for one in networks]
    found, size = _sized_survey(files, options, trust_size or bool(predicted), labels)
    currents = [curve for curve in found.curves if curve.quantity == "id"]
    diodes = [curve for curve in found.curves if curve.quantity == "ij"]
    capacitances = [curve for curve in found.curves if curve.is_capacitance]
    notices = [*condensed(notice for file in files for notice in file.notices), *found.notices]

    disputes = contradictions(currents)
    doubtful = {index for pair in disputes for index in pair.curves}
    trusted = _usable([curve for k, curve in enumerate(currents) if k not in doubtful], files)
    networks, spectra, exclusions = after_exclusion(files, networks, options)
    rf = rf_data(networks, spectra, found.sign, fixed_size(size))
    start = Start(trusted, oxide_capacitance(capacitances) or rf_oxide(rf), found.sign)
    limits = physical_limits(start.card, min(curve.device[0] for curve in trusted))
    card = WorkingCard(start.card | size, limits, options)
    stages = Stages(card, start, found.floor)
    stages.build_up(trusted)
    capacitances, devices = with_true_lengths(card.model, found, options.include)
    fit_capacitances(card, capacitances, with_oxide=True)
    stages.rough_polish(trusted)

    currents, rejections = resolved(currents, disputes, card.model)
    usable = _usable(currents, files)
    fit_leakage(
        card, as_own_dies(usable, die_shifts(card.model, usable)), diodes, found.floor, True
    )
    stages.polish(usable)
    shifts = die_shifts(card.model, usable)
    fit_leakage(card, as_own_dies(usable, shifts), diodes, found.floor, False)
    fit_capacitances(card, capacitances, with_oxide=False)
    rf, direct = without_contradictions(rf, card.model, options.include), start.direct
    if rf:
        rf_stages = RfStages(card, rf, capacitances)
        rf_stages.fit_shell()
        rf_stages.fit_noise()
        rf_stages.fit_together(stages.misfit(usable).objective, stages.names, stages.scatter)
        rf_stages.fit_noise()
        direct |= rf_stages.direct
    statistics = spreads(usable, shifts, start.kelvin)
    card.measure(spread_parameters(statistics))

    record = EkvRecord(
        curves=(*currents, *capacitances, *diodes),
        extracted=card.extracted,
        direct=direct,
        floor=found.floor,
        predicted=predicted,
        notices=(*notices, *rejections, *exclusions, *rf.notices, *mobility_notices(card)),
        options=stored_options(options),
        inputs=tuple(dict.fromkeys(file.source for file in files)),
        conditions=merged(
            [*(record for file in files for record in file.conditions), *rf.conditions]
        ),
        devices=with_shifts(devices, shifts),
        spreads=tuple(statistics),
        on_bound=card.on_bound,
        networks=tuple(rf.networks),
        spectra=tuple(rf.spectra),
    )
    return EkvModel(card.values, record)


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
    wrong, kept, changes = wrong_lengths(model, stated, lengths), [], {}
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
