"""Physical circuits with known values, as models that need no fit."""

import numpy as np

from cardsmith.models.lumped.model import LumpedModel, LumpedRecord
from cardsmith.models.lumped.topology import Quantity, Topology
from cardsmith.models.network.circuit import Capacitor, Coupling, Inductor, Line, Resistor, Section

_KINDS = {"R": (Resistor, "ohm"), "L": (Inductor, "H"), "C": (Capacitor, "F")}

TRANSFORMER = """L1 p1 a 1e-9; R1 a p2 1; L2 p3 b 2e-9; R2 b p4 1.5; Rskin p3 b 400; K12 1 2 0.7
    ; C13 p1 p3 2e-14; C24 p2 p4 2e-14; Cox p1 s 3e-14; Rsub s ref 300; Csub s ref 1e-14"""
CERAMIC = "Resr p1 a 3e-3; C1 a b 2e-5; Rslow a d 300; Cslow d b 4e-7; Lesl b p2 4e-10"
CRYSTAL = "Rm p1 a 10; Lm a b 0.012665; Cm b p2 2e-14; C0 p1 p2 4e-12"
CHOKE = "Rdc p1 a 0.05; L1 a ref 2e-3; Rcore a ref 9000; Cw p1 ref 4e-12"
BEAD = "Ls p1 a 1.2e-6; Rdc a b 1.9e-4; Rloss b p2 0.05; Rp p1 p2 600; Cp p1 p2 6e-13"
LINE = "R1 p1 a 1; T1 a b 62 2e-9; R2 b p2 1"
# Every name here is one that SPICE or Verilog-A takes for something else.
AWKWARD = """Ln p1 1 2e-9; Real 1 input 2; Cos input ref 1e-13; Reg input ln 1
    ; Cross ln ref 1e-13; Ru ln p2 1"""


def known_circuit(text, frequency, data=None):
    """Return the circuit of these elements. Its data is `data`, or else its own response."""
    elements, quantities, values = [], [], {}
    for name, a, b, *numbers in map(str.split, text.split(";")):
        key = name.lower()
        if name[0] == "T":
            elements.append(Line(name[1:], (a, "ref"), (b, "ref"), "z0", "td"))
            quantities += [Quantity("z0", "ohm"), Quantity("td", "s")]
            values |= dict(zip(("z0", "td"), map(float, numbers), strict=True))
            continue
        kind, unit = _KINDS.get(name[0], (Coupling, ""))
        elements.append(kind(name[1:], (a, b), key))
        quantities.append(Quantity(key, unit))
        values[key] = float(numbers[0])
    ports = sum(f"p{k}" in text for k in range(1, 7))
    topology = Topology("known", ports, (Section("All", elements),), tuple(quantities))
    arguments = topology, values, np.full(ports, 50.0), (frequency[0], frequency[-1])
    own = LumpedModel(*arguments)(frequency)
    s = own if data is None else data
    errors = np.sqrt(np.mean(np.abs(own - s) ** 2)), np.abs(own - s).max()
    return LumpedModel(*arguments, LumpedRecord(frequency, s, *map(float, errors)))
