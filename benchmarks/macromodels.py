"""Fitting and ngspice transients, beside scikit-rf: python macromodels.py [DATA]"""

import multiprocessing
import subprocess
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import skrf
from skrf.vectorFitting import VectorFitting
from timing import data_folder, row, timed

import cardsmith
from cardsmith.publishing.steps import emit

# Where scikit-rf does not end passive, its warnings advise more samples and a higher order limit.
ADVISED_SAMPLES, ADVISED_ORDER, ADVISED_SECONDS = 2000, 400, 120
# Netlists are compared only where scikit-rf's model is within this RMS error, and so is of use.
USABLE_ERROR = 0.03

warnings.simplefilter("ignore")


def peer_fit(network: skrf.Network, is_advised: bool = False) -> VectorFitting:
    fit = VectorFitting(network)
    fit.auto_fit(**{"model_order_max": ADVISED_ORDER} if is_advised else {})
    fit.passivity_enforce(**{"n_samples": ADVISED_SAMPLES} if is_advised else {})
    return fit


def error_of(peer: VectorFitting) -> float:
    return peer.get_rms_error() / peer.network.nports


def outcome(peer: VectorFitting, seconds: float) -> str:
    return f"{error_of(peer):.1e}, {'' if peer.is_passive() else 'not '}passive, {seconds:.2f} s"


def advised_outcome(network: skrf.Network) -> str:
    start = time.perf_counter()
    return outcome(peer_fit(network, True), time.perf_counter() - start)


def as_advised(network: skrf.Network) -> str:
    with multiprocessing.Pool(1) as pool:
        try:
            return pool.apply_async(advised_outcome, [network]).get(ADVISED_SECONDS)
        except multiprocessing.TimeoutError:
            return f"stopped after {ADVISED_SECONDS} s"


def transient(netlist: str, pins: str, network: skrf.Network) -> float:
    """Return the seconds for a train of pulses into port 1, between matched loads."""
    edge, ports = 0.5 / network.f[-1], range(1, network.nports + 1)
    steps = max(500, 80_000 // network.nports**2)
    lines = ["bench", netlist, f"x1 {' '.join(f'p{k}' for k in ports)} {pins}"]
    lines += [f"r{k} p{k} {'s' if k == 1 else 0} 50" for k in ports]
    lines += [f"v1 s 0 pulse(0 1 0 {edge} {edge} {20 * edge} {40 * edge})", ".options klu"]
    lines += [".save v(p1)", f".tran {edge / 4} {steps * edge / 4}", ".end"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join(lines))
        command = ["ngspice", "-n", "-b", "-r", "out.raw", "deck.cir"]
        return timed(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True), 1.0
        )[1]


def netlist_ratio(network: skrf.Network, peer: VectorFitting) -> float:
    """Ours is fitted to the peer's error, and noiseless, since the peer's has no valid noise."""
    model = cardsmith.fit(network, tolerance=error_of(peer), force_passive=True)
    with tempfile.TemporaryDirectory() as folder:
        peer.write_spice_subcircuit_s(f"{folder}/peer.sp", "dut")
        theirs = transient(Path(folder, "peer.sp").read_text(), "dut", network)
    return transient(emit(replace(model, noise=False), "dut").spice, "0 dut", network) / theirs


def main() -> None:
    row("File", "Poles", "Error", "Time", "scikit-rf", "As advised", "Time ratio", "Netlist ratio")
    row(*["---"] * 8)
    groups: dict[str, list[float]] = {}
    for path in sorted((data_folder() / "passive").iterdir()):
        network = cardsmith.read_network(path)
        peer, theirs = timed(lambda network=network: peer_fit(network), 0.3)
        model, ours = timed(lambda network=network: cardsmith.fit(network, force_passive=True), 0.3)
        is_passive = peer.is_passive()
        names = ["All files", f"Those where scikit-rf {'ends' if is_passive else 'is not'} passive"]
        for name in names + (["Those where scikit-rf takes over 0.5 s"] if theirs > 0.5 else []):
            groups.setdefault(name, []).append(ours / theirs)
        own = model.order, f"{model.rms_error:.1e}", f"{ours:.2f} s"
        peers = outcome(peer, theirs), "" if is_passive else as_advised(network)
        netlist = f"{netlist_ratio(network, peer):.2f}" if error_of(peer) < USABLE_ERROR else ""
        row(path.stem[:24], *own, *peers, f"{ours / theirs:.2f}", netlist)
    print()
    row("Files", "Count", "Time ratio, geometric mean", "Worst")
    row(*["---"] * 4)
    for name, ratios in groups.items():
        row(name, len(ratios), f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2g}")


if __name__ == "__main__":
    main()
