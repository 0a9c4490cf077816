"""Physical circuits, beside those of snp2le: python lumped.py [DATA]

snp2le is no dependency of cardsmith. `pip install --no-deps snp2le==0.1.18` is enough for this.
"""

import sys
import warnings
from time import process_time

import numpy as np
import skrf
from timing import data_folder, row, timed

import cardsmith
from cardsmith.common.arrays import rms
from cardsmith.common.units import format_share
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.types.sparameters import SParameters

try:
    from snp2le.core.engine import convert
    from snp2le.core.state import ConverterState
except ImportError:
    sys.exit("this benchmark needs snp2le: pip install --no-deps snp2le==0.1.18")

# Each file has the top of its band, the figures to compare, and snp2le's structure for it.
PARTS = {
    "passive/sample_inductor.s2p": (None, ("L", "Q"), "inductor-wideband"),
    "passive/ind_500pH*": (None, ("L", "Q"), "inductor-wideband"),
    "passive/mim_cap*": (60e9, ("impedance", "ESR"), "mim-cap"),
    "parts/transformer.s4p": (None, ("L", "Q", "k"), "balun"),
    "passive/tline_100um*": (None, ("Z0", "delay"), "tline-rlgc"),
    "parts/mlcc-22u.s2p": (None, ("impedance", "ESR"), None),
    "parts/choke.s2p": (30e6, ("impedance", "ESR"), None),
    "parts/crystal.s2p": (None, ("impedance",), None),
}
# snp2le reads its simpler structures off one frequency, a share of the top. The best one counts.
EXTRACTION_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75)
LINE_SEGMENTS = 8
warnings.simplefilter("ignore")


def worst_errors(network: skrf.Network, s: np.ndarray, names: tuple[str, ...]) -> list[float]:
    """Return the largest error of each figure, wherever the part is useful."""
    view = view_of(SParameters.from_network(network))
    pairs = list(zip(view.traces(network.f, network.s), view.traces(network.f, s), strict=True))
    return [
        max(true.distance(own)[true.useful].max() for true, own in pairs if true.name == name)
        for name in names
    ]


def cells(network: skrf.Network, s: np.ndarray, names: tuple[str, ...], elements: int) -> str:
    errors = zip(names, worst_errors(network, s, names), strict=True)
    figures = ", ".join(f"{name} {format_share(round(error, 5))}" for name, error in errors)
    return f"{figures}; S {rms(s - network.s):.1g}; {elements} elements"


def peer(network: skrf.Network, names: tuple[str, ...], structure: str) -> tuple[str, float]:
    def run(share: float):
        options = {"f_extract": share * network.f[-1], "n_segments": LINE_SEGMENTS}
        return convert(
            ConverterState(mode="structure", structure_key=structure, **options), network
        )

    shares = EXTRACTION_SHARES[:1] if "wideband" in structure else EXTRACTION_SHARES
    runs = [timed(lambda share=share: run(share), 0.2, process_time) for share in shares]
    best, seconds = min(runs, key=lambda one: worst_errors(network, one[0].model_s, names)[0])
    elements = len(best.ir.elements) + len(getattr(best.ir, "couplings", ()))
    return cells(network, best.model_s, names, elements), seconds


row("File", "cardsmith", "Time", "snp2le", "Time ratio")
row(*["---"] * 5)
for pattern, (top, names, structure) in PARTS.items():
    path = next(data_folder().glob(pattern))
    network = cardsmith.read_network(path)
    network = network[(network.f > 0) & (network.f <= (top or np.inf))]
    model, ours = timed(lambda network=network: cardsmith.fit_lumped(network), clock=process_time)
    own = cells(network, model(network.f), names, len(model.topology.elements))
    theirs, seconds = peer(network, names, structure) if structure else ("no such part", None)
    row(path.stem, own, f"{ours:.2f} s", theirs, f"{ours / seconds:.2f}" if seconds else "")
