"""Families against members that the fit never saw, and their time: python family.py [DATA]

The peer fits each member alone, as `cardsmith lumped` does, which gives no scalable model.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import skrf
from timing import data_folder, processor_seconds, row

import cardsmith

FAMILIES = {
    "spirals": ("lumped", "families/spirals", []),
    "cpw": ("lumped", "families/cpw", ["--pattern", "Cascade_line_{length}.s2p"]),
    "hemt": ("fet", "fet/inp-hemt", []),
}


def errors(verification: cardsmith.Verification, role: str) -> str:
    assert verification.assessment is not None
    found = (one for one in verification.assessment.comparisons if one.band.endswith(role))
    return ", ".join(f"{one.quantity} {one.limit.text(one.worst)}" for one in found)


def whole_commands(data: Path, folder: str) -> None:
    row("Family", "Members", "Left out", "Never seen", "Result", "Time", "Processor time")
    print("|---" * 7 + "|")
    for name, (kind, members, options) in FAMILIES.items():
        command = [sys.executable, "-m", "cardsmith", kind, data / members, "--family", *options]
        start, used = time.perf_counter(), processor_seconds()
        subprocess.run([*command, "-o", folder, "--name", name], check=True, capture_output=True)
        times = (f"{x:.0f} s" for x in (time.perf_counter() - start, processor_seconds() - used))
        path, between = Path(folder, f"{name}.json"), data / f"families/{name}-between"
        own, other = (cardsmith.verify(path, data=x, veriloga="skip") for x in (None, between))
        count, result = len(cardsmith.load(path).members), own.verdict.split(":")[0]
        row(name, count, errors(own, "left out"), errors(other, "other data"), result, *times)


def scattered_coils(family: cardsmith.FamilyModel, count: int) -> list[tuple[skrf.Network, dict]]:
    """Simulated: instances of a family, each with 0.3 % of scatter in its values."""
    random, frequency, members = np.random.default_rng(0), np.linspace(2e8, 16e9, 80), []
    for point in family.region.samples(2 * count)[:count]:
        part = family.at(**point)
        values = {name: x * random.normal(1, 0.003) for name, x in part.values.items()}
        members.append((part.with_values(values).to_network(frequency), point))
    return members


def growth(family: cardsmith.FamilyModel) -> None:
    row("Members", "Processor time", "For each member", "Time ratio")
    print("|---" * 4 + "|")
    sample, start = scattered_coils(family, 10), processor_seconds()
    for network, _ in sample:
        cardsmith.fit_lumped(network)
    alone = (processor_seconds() - start) / len(sample)
    for count in (18, 36, 72, 144):
        members, start = scattered_coils(family, count), processor_seconds()
        cardsmith.fit_lumped(members, family=True)
        seconds = processor_seconds() - start
        row(count, f"{seconds:.0f} s", f"{seconds / count:.2f} s", f"{seconds / count / alone:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        whole_commands(data_folder(), out)
        print()
        growth(cardsmith.load(Path(out, "spirals.json")))
