"""The entry points that make a macromodel."""

import os
from pathlib import Path

import skrf
from numpy.typing import ArrayLike

from cardsmith.common.source import Source
from cardsmith.common.threads import one_blas_thread
from cardsmith.extractor.rational.fitting import fit_sparameters
from cardsmith.extractor.rational.options import FitOptions
from cardsmith.measurements.network_file import of_network
from cardsmith.measurements.networks import read_one_network
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.rational import RationalModel

PathLike = str | os.PathLike[str]


def read_network(path: PathLike) -> skrf.Network:
    """Read a Touchstone file. Unlike `skrf.Network(path)`, this never unpickles."""
    return read_one_network(Path(path)).network


def fit(
    network: skrf.Network | PathLike,
    *,
    order: int | None = None,
    max_order: int = FitOptions.max_order,
    tolerance: float = FitOptions.tolerance,
    band: tuple[float, float] | None = None,
    weighting: str | ArrayLike = "uniform",
    enforcement: str = "in-band",
    reciprocal: bool | None = None,
    active: bool = False,
    force_passive: bool = False,
) -> RationalModel:
    """Return a stable, passive rational model of a network or of a Touchstone file.

    order: the exact number of poles; by default the fewest that do, up to `max_order`.
    tolerance: the RMS error in S to aim at.
    band: the lowest and highest frequency to use, in Hz.
    weighting: "uniform", "relative" (to each entry's size), "log" (each decade counts alike),
        or positive weights shaped (K,) or (K, P, P).
    enforcement: "in-band", or "hamiltonian" for eigenvalue displacement under the Gramian.
    reciprocal: whether S is made symmetric; by default, where the data is.
    active: keep the data's gain, and do not enforce passivity.
    force_passive: enforce passivity even on plainly active data.
    """
    options = FitOptions(
        order=order,
        max_order=max_order,
        tolerance=tolerance,
        band=band,
        weighting=weighting,
        enforcement=enforcement,
        reciprocal=reciprocal,
        active=active,
        force_passive=force_passive,
    )
    with one_blas_thread():
        data, source = sparameters_of(network)
        return fit_sparameters(data, options, (source,))


def sparameters_of(network: skrf.Network | PathLike) -> tuple[SParameters, Source]:
    is_path = isinstance(network, str | os.PathLike)
    file = read_one_network(Path(network)) if is_path else of_network(network)
    return file.sparameters(), file.source
