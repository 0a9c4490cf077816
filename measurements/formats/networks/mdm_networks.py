"""The S-parameters of an IC-CAP .mdm file. Each block over frequency is one bias."""

import re

import numpy as np

from cardsmith.measurements.formats.mdm import FORMAT, Mdm
from cardsmith.measurements.formats.networks.network_file import NetworkFile, sorted_network
from cardsmith.measurements.formats.networks.references import USUAL_Z0
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.interpretation import Interpretation, Quantity


def networks_of_mdm(mdm: Mdm, output: str | None) -> list[NetworkFile]:
    """`output` is "first" for the first S output; by default, the last is taken."""
    file, found = mdm.file, []
    for block in mdm.blocks:
        kinds = {
            name: (mdm.outputs.get(name) or [name[0]])[0].upper() for name in block.matrix_names()
        }
        names = [name for name, kind in kinds.items() if kind == "S"]
        wanted = {None: names[-1:], "first": names[:1]}.get(output, [(output or "").lower()])
        s = block.matrix(wanted[0]) if wanted else None
        sweep = next(iter(block.columns))
        if s is None or (mdm.inputs.get(sweep) or [sweep[0]])[0].upper() != "F":
            raise file.error(block.line, "this block holds no S-parameters over frequency")
        z0 = np.full(s.shape[:2], _reference(mdm) or USUAL_Z0, complex)
        network, notices = sorted_network(file.path, block.columns[sweep], s, z0)
        if len(names) > 1 and output is None:
            notices += (f"{file.path.name} has the outputs {', '.join(names)}; the last is used.",)
        biases = {name: f"{value:.12g}" for name, value in block.fixed.items()}
        conditions = mdm.conditions(block)
        varied = [n for n in biases if len({other.fixed.get(n) for other in mdm.blocks}) > 1]
        variant = " ".join(f"{name}={biases[name]}" for name in varied)
        quantities = Quantity("f", sweep, "Hz"), Quantity("S", wanted[0], "re and im")
        read = Interpretation(FORMAT, quantities, "the header" if _reference(mdm) else ASSUMED)
        found.append(
            NetworkFile(
                file.path, file.source, network, (), None, notices, conditions, variant, read
            )
        )
    return found


def _reference(mdm: Mdm) -> float | None:
    stated = mdm.values.get("twoport_z0", "")
    return float(stated) if re.fullmatch(r"[1-9]\d{0,5}(\.\d*)?", stated) else None
