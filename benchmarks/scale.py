"""Time and memory of large fits, and growth with the number of points: python scale.py [DATA]"""

import numpy as np
import skrf
from timing import data_folder, in_own_process


def coupled_lines(ports: int, points: int) -> skrf.Network:
    """Simulated: a bus of lossy LC sections, each line coupled to its neighbours."""
    lines, sections = ports // 2, 3
    frequency, random = np.linspace(2e7, 2e10, points), np.random.default_rng(0)
    near = 0.3 ** np.abs(np.subtract.outer(*[np.arange(lines)] * 2))
    size = random.uniform(0.9, 1.1, lines)
    henry, farads = 2e-10 * near * np.outer(size, size), 7e-14 * np.linalg.inv(near)
    s, unit = 2j * np.pi * frequency[:, None, None], np.eye(lines)
    z, y = 0.3 * unit + s * henry, s * farads + 1e-5 * unit
    chain = np.linalg.matrix_power(np.block([[unit + z @ y, z], [y, unit + 0 * s]]), sections)
    (a, b), (c, d) = (np.split(half, 2, axis=2) for half in np.split(chain, 2, axis=1))
    through = np.linalg.inv(b)
    y = np.block([[d @ through, c - d @ through @ a], [-through, through @ a]])
    return skrf.Network(f=frequency, f_unit="Hz", s=skrf.network.y2s(y))


if __name__ == "__main__":
    folder = data_folder() / "passive"
    cases = {
        n: f"cardsmith.read_network({str(folder / n)!r})"
        for n in ("soic14.s28p", "Sparq_demo_16.s4p")
    }
    for ports, points in ((8, 1000), (8, 10_000), (64, 1000)):
        cases[f"{ports} ports, {points} points"] = f"scale.coupled_lines({ports}, {points})"
    print("| Data | Time | Memory |\n|---|---|---|")
    for name, source in cases.items():
        setup = f"import cardsmith, scale; fit = cardsmith.fit; data = {source}"
        seconds, megabytes = in_own_process(setup, "assert fit(data).passive")
        print(f"| {name} | {seconds:.1f} s | {megabytes:.0f} MB |", flush=True)
