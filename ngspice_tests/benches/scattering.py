"""Measuring the S-parameters of any emitted model."""

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.ngspice_tests.bench import (
    AcSweep,
    Analysis,
    Bench,
    Bits,
    Burst,
    Device,
    Load,
    Part,
    Piecewise,
    Result,
    Simulator,
    VoltageSource,
)
from cardsmith.ngspice_tests.drivers.process import run_side_by_side


def port_nodes(ports: int) -> list[str]:
    return [f"p{k + 1}" for k in range(ports)]


def grounded(ports: int) -> Device:
    """Return a macromodel with its ports on the port nodes, and `ref` on ground."""
    return Device("dut", (*port_nodes(ports), "0"))


def terminations(
    z0: RealArray, waves: dict[int, Burst | Bits | Piecewise] | None = None
) -> list[Part]:
    """Return a source behind its reference impedance for each port, named by the port's number."""
    parts: list[Part] = []
    for k, ohms in enumerate(z0):
        parts.append(VoltageSource(f"{k + 1}", f"s{k + 1}", wave=(waves or {}).get(k)))
        parts.append(Load(f"{k + 1}", f"s{k + 1}", f"p{k + 1}", float(ohms)))
    return parts


def measure_scattering(
    simulator: Simulator, device: Device, z0: RealArray, frequency: RealArray, processes: int = 1
) -> tuple[RealArray, ComplexArray]:
    """Return the frequencies that were simulated, and S there. Ports are the nodes p1, p2, ...

    The driven ports are shared among so many `processes` of the simulator.
    """
    ports, parts = len(z0), [device, *terminations(z0)]

    def drive(driven: IndexArray) -> list[Result]:
        sweeps: list[Analysis] = [AcSweep(f"{k + 1}", frequency) for k in driven]
        return simulator.run(Bench(parts, sweeps, port_nodes(ports)))

    shares = np.array_split(np.arange(ports), min(processes, ports))
    found = run_side_by_side(drive, shares) if shares[1:] else [drive(shares[0])]
    results = [result for share in found for result in share]
    volts = np.stack([result.volts for result in results], axis=-1)
    return results[0].scale, (2 * volts - np.eye(ports)) * np.sqrt(z0 / z0[:, None])
