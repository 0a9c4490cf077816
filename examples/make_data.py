"""Write the simulated data of examples/data with ngspice: python make_data.py [DIR]"""

import sys
from itertools import combinations, pairwise, product
from pathlib import Path

import numpy as np
import skrf
from flows.deck import simulate
from flows.reference import CARDS, RF_NMOS

NOTE = "Simulated with ngspice by make_data.py; not a measurement"
FET = """lg 1 g1 25p\nrg g1 g 3\nld 2 d1 25p\nrd d1 d 3\nrs s 0 2\ncgs g c 120f\nri c s 5
gm d s g c 0.05\ncgd g d 20f\ncds d s 30f\nrds d s 200 noisy=0
rhot hot 0 1\nghot d s hot 0 0.16"""
PACKAGE = """c1 1 0 .15p\nl1 1 a 1.2n\nr1 a b .2\ncb b 0 .25p\nl2 b c .8n\nr2 c 2 .1\nc2 2 0 .1p"""
# 10 uF in series, with dielectric loss, and with skin effect in its electrodes.
CAPACITOR = """c1 1 a 10u\nrslow 1 s 200\ncslow s a 0.2u\nrfast 1 f 2\ncfast f a 0.1u
r1 a b 3m\nl1 b c 0.35n\nlskin c 2 0.15n\nrskin c 2 40m"""
WAFER_SIZES = ((10e-6, 0.25e-6), (10e-6, 0.5e-6), (10e-6, 2e-6))
RF_SIZE = {"W": 80e-6, "L": 0.25e-6, "NF": 8}
RF_BIASES = ((0.0, 0.0), (0.8, 1.05), (1.0, 0.8), (1.3, 1.55), (1.8, 0.05))


def coil(henry: float, ohms: float) -> str:
    """With skin effect, and an oxide and a substrate under each end."""
    lines = [f"l1 1 a {henry}\nr1 a b {ohms}\nlskin b 2 {henry / 15}\nrskin b 2 {ohms}\ncp 1 2 8f"]
    return "\n".join(
        lines + [f"cox{k} {k} s{k} 40f\nrsub{k} s{k} 0 500\ncsub{k} s{k} 0 15f" for k in "12"]
    )


def loop_inductance(one: float, other: float, apart: float) -> float:
    """The mutual inductance of two concentric square loops of these sides, from their edges."""

    def edges(distance: float) -> float:
        ends = np.array([one + other, one - other]) / 2
        primitive = ends * np.arcsinh(ends / distance) - np.hypot(ends, distance)
        return 2e-7 * (primitive[0] - primitive[1])

    return 4 * (edges(apart) - edges((one + other) / 2))


def spiral(turns: int, inner: float, width: float) -> str:
    """A square coil of 3 um aluminium over silicon. Each turn is four coupled filaments."""
    nodes, strip, lines, sides = [1, *(f"t{k}" for k in range(1, turns)), 2], width / 4, [], {}
    for turn, (left, right) in enumerate(pairwise(nodes)):
        for k in range(4):
            name = f"{turn}_{k}"
            side = sides[name] = inner + 2 * turn * (width + 2e-6) + (2 * k + 1) * strip
            henry = loop_inductance(side, side, 0.2235 * (strip + 3e-6))
            lines.append(f"l{name} {left} f{name} {henry}")
            lines.append(f"r{name} f{name} {right} {3e-8 * 4 * side / (strip * 3e-6)}")
        lines.append(f"cturn{turn} {left} {right} {8e-11 * side * (turns - 1) / turns}")
        for end, node in enumerate((left, right)):
            name, half = f"{turn}_{end}", 2 * side * (width + 4e-6)
            lines.append(f"cox{name} {node} s{name} {4e-6 * half}")
            lines.append(f"rsub{name} s{name} 0 {1e-5 / half}\ncsub{name} s{name} 0 {2e-6 * half}")
    own = {name: loop_inductance(a, a, 0.2235 * (strip + 3e-6)) for name, a in sides.items()}
    for (one, a), (other, b) in combinations(sides.items(), 2):
        # Near neighbours are as far apart as their cross-sections are on geometric average.
        mutual = loop_inductance(a, b, np.hypot((b - a) / 2, 1e-6))
        lines.append(f"k{one}_{other} l{one} l{other} {mutual / np.sqrt(own[one] * own[other])}")
    return "\n".join(lines)


def spirals(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    sizes = [*product((2, 3, 4), (80, 120, 180), (6, 12)), (2, 100, 9), (3, 120, 9), (4, 150, 8)]
    for n, d, w in sizes:
        two_port(folder / f"coil_n{n}_d{d}u_w{w}u.s2p", spiral(n, d * 1e-6, w * 1e-6), 30e9, "", 50)


def channel(sections: int = 24) -> str:
    """Two coupled traces with skin effect, from port 1 to 2 and from 3 to 4, after bond wires."""
    lines = []
    for trace, near, far in (("u", 1, 2), ("w", 3, 4)):
        nodes = [*(f"{trace}{k}" for k in range(sections)), far]
        lines.append(f"lwire{trace} {near} {nodes[0]} 0.6n\ncpad{trace} {near} 0 0.15p")
        for left, right in pairwise(nodes):
            lines.append(f"l{left} {left} {left}a 0.35n\nr{left} {left}a {left}b 0.03")
            lines.append(f"ls{left} {left}b {right} 15p\nrs{left} {left}b {right} 0.4")
            lines.append(f"c{left} {right} 0 0.125p")
    lines += [f"k{k} lu{k} lw{k} 0.04\ncm{k} u{k} w{k} 3f" for k in range(sections)]
    return "\n".join(lines)


def cable(sections: int = 125) -> str:
    """2.5 ns of line with skin effect and dielectric loss, between two connectors."""
    lines = ["cnear 1 0 0.2p\ncfar 2 0 0.2p"]
    for left, right in pairwise([1, *(f"n{k}" for k in range(1, sections)), 2]):
        lines.append(f"t{left} {left} 0 m{left}_0 0 z0=51 td=20p")
        for k, (ohms, hertz) in enumerate(((0.04, 3e7), (0.12, 3e8), (0.4, 3e9))):
            rung = f"{left}_{k} m{left}_{k} m{left}_{k + 1}"
            lines.append(f"r{rung} {ohms}\nl{rung} {ohms / (2 * np.pi * hertz)}")
        lines.append(f"r{left} m{left}_3 {right} 0.01")
        for k, hertz in enumerate((1e9, 1e10)):
            lines.append(f"cd{left}_{k} {right} d{left}_{k} 8f")
            lines.append(f"rd{left}_{k} d{left}_{k} 0 {1 / (2 * np.pi * hertz * 8e-15)}")
    return "\n".join(lines)


def prbs7(path: Path, count: int = 160) -> None:
    """Write sources of this bit and the one before: 10 Gb/s, +-0.5 V, and edges of 40 ps."""
    bits = [1] * 7
    while len(bits) < count:
        bits.append(bits[-7] ^ bits[-6])
    lines = ["* PRBS7 at 10 Gb/s, written by make_data.py"]
    edges = [(k, sign) for k, sign in enumerate(np.diff(bits), 1) if sign]
    for name, late in (("bit", 0), ("before", 1)):
        terms = [f"{sign / 2:+}*tanh((time-{100 * (k + late)}p)/18.2p)" for k, sign in edges]
        lines.append(f"B{name} {name} 0 v={(bits[0] + bits[-1] - 1) / 2}")
        lines += ["+ " + " ".join(terms[k : k + 3]) for k in range(0, len(terms), 3)]
    path.write_text("\n".join(lines) + "\n")


def terminated(circuit: str, driven: int, ports: int = 2) -> str:
    return circuit + "".join(
        f"\nv{k} e{k} 0 dc 0 ac {int(k == driven)}\nrp{k} e{k} {k} 50 noisy=0"
        for k in range(1, ports + 1)
    )


def two_port(path: Path, circuit: str, top: float, remark: str = "", points: int = 60) -> None:
    columns = []
    for port in (1, 2):
        f, *volts = simulate(
            terminated(circuit, port), f"ac lin {points} {top / points} {top}", "v(1) v(2)"
        )
        columns += [
            2 * volts[0] - (port == 1),
            2 * volts[1],
            2 * volts[2] - (port == 2),
            2 * volts[3],
        ]
    np.savetxt(
        path,
        np.transpose([f, *columns]),
        "%.7g",
        header=f"! {NOTE}{remark}\n# Hz S RI R 50",
        comments="",
    )


def many_ports(path: Path, circuit: str, ports: int, sweep: str) -> None:
    """A small impedance needs more digits than `two_port` writes."""
    probes, columns = " ".join(f"v({k})" for k in range(1, ports + 1)), []
    for port in range(1, ports + 1):
        f, *parts = simulate(terminated(circuit, port, ports), f"ac {sweep}", probes)
        columns.append(2 * (np.array(parts[::2]) + 1j * np.array(parts[1::2])))
    network = skrf.Network(f=f, f_unit="Hz", s=np.transpose(columns) - np.eye(ports))
    network.comments = f" {NOTE}"
    digits = {f"format_spec_{part}": "{:.9g}" for part in ("A", "B", "freq")}
    path.write_text(
        network.write_touchstone(path, return_string=True, skrf_comment=False, **digits)
    )


def noise_figure(path: Path) -> None:
    analysis = "noise v(2) v1 lin 10 2g 20g\nsetplot noise1"
    f, at_input = simulate(terminated(FET, 1) + "\n.temp 16.85", analysis, "inoise_spectrum")
    figure = 10 * np.log10(1 + at_input**2 / (4 * 1.380649e-23 * 290 * 50))
    np.savetxt(
        path,
        np.transpose([f, figure]),
        "%.6g",
        ",",
        header=f"# {NOTE}\nf (Hz),NF50 (dB)",
        comments="",
    )


def transistor(path: Path, kind: str) -> None:
    sign, tables = 1 if kind == "nmos" else -1, []
    for length in (0.25e-6, 1e-6):
        circuit = f".model m {CARDS[kind]}\n"
        circuit += f"m1 d g 0 0 m w=10u l={length}\nvd d 0 0\nvg g 0 0"
        sweep = "dc vg {} {} {} vd {} {} {}".format(
            *sign * np.array([0.2, 1.8, 0.1, 0.05, 1.8, 0.25])
        )
        vg, vd, current = simulate(circuit, sweep, "v(d) i(vd)")
        tables.append(np.column_stack(np.broadcast_arrays(vg, vd, -current, 1e-5, length)))
    np.savetxt(path, np.vstack(tables), "%.5g", ",", header=f"# {NOTE}\nVg,Vd,Id,W,L", comments="")


def wafer(folder: Path) -> None:
    """Six sites with a spread in threshold and mobility. One probe of site 4 made no contact."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    for site in range(1, 7):
        threshold, mobility, tables = random.normal(0.45, 0.01), random.normal(0.035, 5e-4), []
        for width, length in WAFER_SIZES:
            own = threshold + random.normal(0, 4e-9 / np.sqrt(width * length))
            circuit = f".model m {CARDS['nmos']} vth0={own} u0={mobility}\n"
            circuit += f"m1 d g 0 0 m w={width} l={length}\nvd d 0 0\nvg g 0 0"
            for sweep in ("vg 0 1.8 0.05 vd 0.05 1.8 1.75", "vd 0 1.8 0.1 vg 0.8 1.8 0.5"):
                _, vg, vd, current = simulate(circuit, f"dc {sweep}", "v(g) v(d) i(vd)")
                touches = (site, length) != (4, 0.5e-6)
                read = -current * touches + random.normal(0, 2e-12, len(current))
                tables.append(np.column_stack(np.broadcast_arrays(vg, vd, read, width, length)))
        header = f"# {NOTE}\n# Temp = 27\nVg,Vd,Id,W,L"
        path = folder / f"site{site}.csv"
        np.savetxt(path, np.vstack(tables), "%.5g", ",", header=header, comments="")


def biased(vg: float, vd: float) -> str:
    """The RF transistor between the nodes 1 and 2, behind ideal bias tees."""
    size = " ".join(f"{name}={value}" for name, value in RF_SIZE.items())
    tees = (
        f"c{pin} {port} {pin} 1\nl{pin} {pin} {pin}b 1meg\nv{pin} {pin}b 0 {volts}"
        for pin, port, volts in (("g", 1, vg), ("d", 2, vd))
    )
    return "\n".join([f"{RF_NMOS}x1 d g 0 0 reference {size}", *tees])


def rf_transistor(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    tables: dict[str, list[np.ndarray]] = {"NF50 (dB)": [], "Sid (A^2/Hz)": []}
    for vg, vd in RF_BIASES:
        remark = f"\n! W=80u L=0.25u fingers=8 Vgs={vg} Vds={vd} Temp=27"
        name = f"Vgs{vg}_Vds{vd}".replace(".", "p")
        two_port(folder / f"{name}.s2p", biased(vg, vd), 20e9, remark, 20)
        if vd > 0.5:
            circuit, bias = terminated(biased(vg, vd), 1), [*RF_SIZE.values(), vg, vd]
            f, volts = simulate(
                circuit, "noise v(2) v1 lin 5 2g 10g\nsetplot noise1", "inoise_spectrum"
            )
            figure = 10 * np.log10(1 + volts**2 / (4 * 1.380649e-23 * 290 * 50))
            tables["NF50 (dB)"].append(np.column_stack(np.broadcast_arrays(*bias, f, figure)))
            circuit += "\nvshort 2 0 0\nhread read 0 vshort 1"
            f, amps = simulate(
                circuit, "noise v(read) v1 dec 1 100 100meg\nsetplot noise1", "onoise_spectrum"
            )
            tables["Sid (A^2/Hz)"].append(np.column_stack(np.broadcast_arrays(*bias, f, amps**2)))
    for heading, rows in tables.items():
        header = f"# {NOTE}\n{','.join(RF_SIZE)},Vg,Vd,f (Hz),{heading}"
        path = folder / f"{heading.split()[0].lower()}.csv"
        np.savetxt(path, np.vstack(rows), "%.5g", ",", header=header, comments="")


folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "data")
folder.mkdir(parents=True, exist_ok=True)
two_port(folder / "coil.s2p", coil(2e-9, 2.0), 18e9)
two_port(folder / "coil_hot.s2p", coil(2e-9, 2.7), 18e9)
two_port(folder / "coil_thin.s2p", coil(2e-9, 2.4), 18e9)
two_port(folder / "package.s2p", PACKAGE, 12e9)
two_port(folder / "fet.s2p", FET, 30e9)
many_ports(folder / "capacitor.s2p", CAPACITOR, 2, "dec 15 100 1g")
many_ports(folder / "channel.s4p", channel(), 4, "lin 151 0 15g")
many_ports(folder / "cable.s2p", cable(), 2, "lin 1001 0 20g")
prbs7(folder / "prbs7.cir")
wafer(folder / "wafer")
spirals(folder / "coils")
noise_figure(folder / "fet_nf50.csv")
for polarity in CARDS:
    transistor(folder / f"{polarity}.csv", polarity)
rf_transistor(folder / "nmos_rf")
