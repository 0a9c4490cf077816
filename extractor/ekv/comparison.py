"""Preparing other measurements for a comparison with a finished card, as an extraction would."""

from collections.abc import Sequence
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.extractor.ekv import discrete
from cardsmith.extractor.ekv.dies import with_dies
from cardsmith.extractor.ekv.discrete import fixed_size
from cardsmith.extractor.ekv.extraction import with_shifts, with_true_lengths
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.rf_data import rf_data
from cardsmith.extractor.ekv.scatter import die_shifts
from cardsmith.extractor.ekv.survey import matches, survey
from cardsmith.measurements.formats.mosfets.sweeps import UNKNOWN_SIZE, MosFile
from cardsmith.measurements.types.transistor import Measurement
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord


def other_record(
    model: EkvModel, files: list[MosFile], networks: Sequence[Measurement] = ()
) -> EkvRecord:
    """Return the data of these files as a record of this model."""
    size = fixed_size(model.parameters)
    rf = rf_data(networks, [one for file in files for one in file.spectra], int(model.sign), size)
    return replace(
        _curves(model, files, size),
        networks=(*rf.networks,),
        spectra=(*rf.spectra,),
        notices=tuple(rf.notices),
    )


def _curves(model: EkvModel, files: list[MosFile], size: dict[str, float] | None) -> EkvRecord:
    """Return these files' curves and devices. The model's own choices of devices still hold."""
    if size:
        files = [replace(file, curves=discrete.resized(file.curves, size)) for file in files]
    elif unsized := [file.source.name for file in files if not file.sized]:
        raise InputError(f"{unsized[0]}: {UNKNOWN_SIZE}")
    curves = with_dies([curve for file in files for curve in file.curves])
    if not any(curve.quantity == "id" for curve in curves):
        return EkvRecord(tuple(curves))
    stored = model.record.options if model.record else {}
    exclude, include = (
        [word for word in stored.get(key, ()) if any(matches(curve, [word]) for curve in curves)]
        for key in ("exclude", "include")
    )
    found = survey(files, EkvOptions(exclude=exclude, include=include))
    capacitances, devices = with_true_lengths(model, found, include)
    currents = [curve for curve in found.curves if not curve.is_capacitance]
    shifts = die_shifts(model, [curve for curve in currents if curve.quantity == "id"])
    return EkvRecord(
        (*currents, *capacitances), floor=found.floor, devices=with_shifts(devices, shifts)
    )
