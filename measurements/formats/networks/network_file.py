"""What every reader of network parameters returns, and the clean-up they share."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import skrf

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import LEAST_OVERFLOW_CODE, format_quantity
from cardsmith.common.wording import listed
from cardsmith.measurements.formats.file_names import from_name
from cardsmith.measurements.formats.remarks import from_remarks
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters

# Sweep segments that meet agree about this well; separate measurements in one file do not.
_SAME_MEASUREMENT = 0.05
# No network has this gain, and its magnitude is still a finite number.
LARGEST_DB = 600


@dataclass(frozen=True, eq=False)
class NetworkFile:
    """noise: (N, 5) rows of Hz, NFmin in dB, |Gamma_opt|, its angle in degrees, Rn in ohm.

    variant: what sets this network apart from the others in its file.
    """

    path: Path
    source: Source
    network: skrf.Network
    remarks: tuple[str, ...] = ()
    noise: RealArray | None = None
    notices: tuple[str, ...] = ()
    conditions: Conditions = field(default_factory=Conditions)
    variant: str = ""
    interpretation: Interpretation = field(default_factory=Interpretation)

    def sparameters(self) -> SParameters:
        return SParameters.from_network(self.network, str(self.path), self.notices)


def of_network(network: skrf.Network) -> NetworkFile:
    """Treat a network that a program hands over like one from a file."""
    data = SParameters.from_network(network)
    digest = hashlib.sha256(b"".join(a.tobytes() for a in (data.frequency, data.s, data.z0)))
    source = Source(Path(data.name).name, digest.hexdigest())
    remarks = tuple(
        f"{network.comments or ''}\n{getattr(network, 'comments_after_option_line', '')}".split(
            "\n"
        )
    )
    conditions = from_remarks(remarks).over(from_name(source.name))
    noise = _noise_of(network) if network.noisy else None
    return NetworkFile(Path(data.name), source, network, remarks, noise, (), conditions)


def _noise_of(network: skrf.Network) -> RealArray:
    """scikit-rf keeps the chain correlation matrix, and would interpolate it to the S grid."""
    on_own_grid = skrf.Network(frequency=network.noise_freq, s=np.zeros(network.noise.shape))
    on_own_grid.z0 = network.z0[0]
    on_own_grid.noise, on_own_grid.noise_freq = network.noise, network.noise_freq
    gamma = on_own_grid.g_opt
    columns = [on_own_grid.nfmin_db, np.abs(gamma), np.angle(gamma, deg=True), on_own_grid.rn]
    return np.column_stack([on_own_grid.f, *columns])


def complex_values(first: RealArray, second: RealArray, form: str) -> ComplexArray:
    """Join pairs of the form "ri", "ma" or "db". Angles are in degrees."""
    if form == "ri":
        return first + 1j * second
    magnitude = 10 ** (first.clip(max=LARGEST_DB) / 20) if form == "db" else first
    values: ComplexArray = magnitude * np.exp(1j * np.radians(second))
    return values


def without_overflows(values: RealArray) -> RealArray:
    """Return NaN for an instrument's overflow codes, so that their points are set aside."""
    return np.where(np.abs(values) >= LEAST_OVERFLOW_CODE, np.nan, values)


def noise_table(
    frequency: RealArray,
    figure: RealArray,
    optimum: ComplexArray,
    ohms: RealArray,
    stated_z0: float,
    z0: float,
) -> RealArray:
    """Return the `noise` of a `NetworkFile`, with the optimum moved from `stated_z0` to `z0`."""
    step = (z0 - stated_z0) / (z0 + stated_z0)
    with np.errstate(all="ignore"):
        optimum = (optimum - step) / (1 - step * optimum)
    return np.column_stack([frequency, figure, np.abs(optimum), np.angle(optimum, deg=True), ohms])


def sorted_network(
    path: Path, frequency: RealArray, s: ComplexArray, z0: ComplexArray, definition: str = "power"
) -> tuple[skrf.Network, tuple[str, ...]]:
    """Return the network on a rising grid, and notices about what that took.

    Points with a NaN are set aside, and repeated ones are averaged.
    """
    notices: tuple[str, ...] = ()
    lacking = np.isnan(frequency) | np.isnan(s).any(axis=(1, 2)) | np.isnan(z0).any(axis=1)
    if lacking.all():
        raise InputError(f"{path}: every point lacks a value, or has an overflow code")
    if lacking.any():
        points = listed("point", (np.flatnonzero(lacking) + 1).tolist())
        notices = (f"{path.name}: set aside for an overflow code or a missing value: {points}.",)
        frequency, s, z0 = frequency[~lacking], s[~lacking], z0[~lacking]
    if (np.diff(frequency) <= 0).any():
        frequency, first, group, count = np.unique(frequency, True, True, True)
        difference = np.abs(s - s[first][group]).max(axis=(1, 2))
        if difference.max() > _SAME_MEASUREMENT * max(1, np.abs(s).max()):
            where = format_quantity(frequency[group[difference.argmax()]], "Hz")
            raise InputError(
                f"{path}: {where} appears twice, with values that differ by "
                f"{difference.max():.2g}; the file seems to hold more than one measurement"
            )
        total = np.zeros((len(frequency), *s.shape[1:]), complex)
        np.add.at(total, group, s)
        repeats = len(s) - len(frequency)
        s, z0 = total / count[:, None, None], z0[first]
        averaged = f", and {repeats} repeated ones averaged" if repeats else ""
        notices += (f"The frequencies were sorted{averaged}.",)
    grid = skrf.Frequency.from_f(frequency, "Hz")
    return skrf.Network(frequency=grid, s=s, z0=z0, s_def=definition, name=path.stem), notices


def to_scattering(kind: str, matrices: ComplexArray, z0: RealArray) -> ComplexArray:
    """Convert Z, Y, H or G matrices. This form holds for an ideal open, short or thru too."""
    ports = matrices.shape[-1]
    # +1 where a row gives a voltage, -1 where it gives a current.
    signs = {"z": np.ones(ports), "y": -np.ones(ports), "h": (1, -1), "g": (-1, 1)}[kind]
    sign = np.array(signs, dtype=float)
    scale = np.sqrt(z0) ** -sign
    normalised, unit = scale[:, None] * matrices * scale, np.eye(ports)
    s: ComplexArray = sign[:, None] * np.linalg.solve(normalised + unit, normalised - unit)
    return s
