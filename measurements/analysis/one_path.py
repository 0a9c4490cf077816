"""Two-port files from an analyser that drives only one port.

Such an analyser writes a placeholder for the column of S that it never measured. Taken at its
word, the part would conduct in one direction only.
"""

from dataclasses import replace

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.units import format_quantity
from cardsmith.measurements.analysis.uncertainty import COMPUTED, roughness
from cardsmith.measurements.types.sparameters import SParameters, entry_name

# Placeholders are zero, a level such as -200 dB, or zeros in a file of dB, which are read as 1.
_NOTHING = 1e-8
# Two sweeps with the same settings agree this well, whatever the digits that they were saved with.
_SAME_FREQUENCY = 1e-6


def undriven_ports(data: SParameters) -> list[int]:
    """Return the zero-based ports whose column of S holds nothing but a placeholder."""
    blank = (np.abs(data.s) <= _NOTHING).all(axis=(0, 1)) | (data.s == 1).all(axis=(0, 1))
    if blank.all() or not blank.any():
        return []
    driven = np.flatnonzero(~blank)
    reflections = data.s[:, driven, driven]
    # An ideal isolator or amplifier has such a column too, but no reflection at all.
    if np.abs(reflections).max() <= _NOTHING and _is_smooth(data):
        return []
    # A port that nothing reaches may be an unused, matched one, except in a measured two-port.
    measured_pair = data.ports == 2 and (data.s != data.s[0]).any()
    reached = np.abs(data.s[:, :, driven]).max(axis=(0, 2)) > _NOTHING
    return [int(port) for port in np.flatnonzero(blank & (reached | measured_pair))]


def _is_smooth(data: SParameters) -> bool:
    return bool(np.median(roughness(data.frequency, data.s), axis=0).max() < COMPUTED)


def require_whole(data: SParameters) -> SParameters:
    """For the steps that have no way to complete the data."""
    if missing := undriven_ports(data):
        raise InputError(f"{data.name}: {_unmeasured(data, missing)}; measure every port")
    return data


def completed(
    data: SParameters, complete: str | None = None, reverse: SParameters | None = None
) -> SParameters:
    """Return whole data, or refuse. `reverse` is the same part, measured the other way round."""
    missing = undriven_ports(data)
    if complete is not None and reverse is not None:
        raise InputError("--complete and --reverse exclude each other")
    if not missing:
        if reverse is not None or complete == "symmetric":
            flag = "--complete" if reverse is None else "--reverse"
            raise InputError(
                f"{data.name}: every port was driven, so {flag} has nothing to fill in"
            )
        return data
    names = _names(data, missing)
    if complete == "zero":
        s = data.s * ~np.isin(np.arange(data.ports), missing)
        return _with(data, s, f"{names} were taken as zero, so the model conducts one way only.")
    if data.ports > 2 or (complete is None and reverse is None):
        raise InputError(f"{data.name}: {_unmeasured(data, missing)}. {_advice(data.ports)}")
    (port,) = missing
    s = data.s.copy()
    if reverse is None:
        s[:, :, port] = s[:, ::-1, 1 - port]
        how = "They were copied from the other direction, which holds for a symmetric part only."
    else:
        s[:, :, port] = _column_of(reverse, data, port)
        how = f"They were taken from the reverse measurement {reverse.name.rpartition('/')[2]}."
    return _with(data, s, f"{names} were not measured. {how}")


def _unmeasured(data: SParameters, missing: list[int]) -> str:
    return (
        f"{_names(data, missing)} were not measured: they are {abs(data.s[0, 0, missing[0]]):g} at "
        "every frequency, as from an analyser that drives one port only"
    )


def _advice(ports: int) -> str:
    options = "Measure every port"
    if ports == 2:
        options = (
            "Use --complete symmetric if the part is the same from both ends, or --reverse FILE "
            "with a measurement of the part turned round"
        )
    return f"{options}. If the part really conducts one way, use --complete zero"


def _column_of(reverse: SParameters, data: SParameters, port: int) -> np.ndarray:
    """The part was turned round, unless the second file drove the missing port itself."""
    undriven = undriven_ports(reverse)
    if reverse.ports != 2 or len(undriven) != 1:
        raise InputError(f"{reverse.name}: --reverse needs a two-port file with one port driven")
    if len(reverse.frequency) != len(data.frequency):
        raise InputError(
            f"{reverse.name}: it has {len(reverse.frequency)} frequencies, and {data.name} has "
            f"{len(data.frequency)}; measure both directions with the same sweep"
        )
    differs = ~np.isclose(reverse.frequency, data.frequency, rtol=_SAME_FREQUENCY, atol=0)
    if differs.any():
        point = int(differs.argmax())
        here, there = (format_quantity(d.frequency[point], "Hz", 8) for d in (reverse, data))
        raise InputError(
            f"{reverse.name}: point {point + 1} is at {here}, but at {there} in {data.name}; "
            "measure both directions with the same sweep"
        )
    turned = undriven == [port]
    if not np.array_equal(reverse.z0[::-1] if turned else reverse.z0, data.z0):
        raise InputError(f"{reverse.name}: its reference impedances differ from {data.name}'s")
    return reverse.s[:, ::-1, 1 - port] if turned else reverse.s[:, :, port]


def _with(data: SParameters, s: np.ndarray, notice: str) -> SParameters:
    return replace(data, s=s, notices=(*data.notices, notice))


def _names(data: SParameters, missing: list[int]) -> str:
    names = [entry_name(row, port) for port in missing for row in range(data.ports)]
    shown = names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more entries"]
    return f"{', '.join(shown[:-1])} and {shown[-1]}"
