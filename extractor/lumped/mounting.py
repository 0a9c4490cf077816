"""How a part of one impedance was measured: as a one-port, or in series or in shunt."""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import ground_sites, lowest
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.lumped import Connection, impedance
from cardsmith.measurements.analysis.parts.elements import ElementView
from cardsmith.models.network.circuit import Nodes

# Two pins cannot be one node, so a through starts with this share of the reference.
_THROUGH = 1e-5
# A capacitor's reactance is at least this share of its impedance.
_CAPACITIVE = 0.3


class Mounted(NamedTuple):
    """The part lies between the `ends`, and has the impedance `ohms` above DC.

    It `blocks_dc` if it is a capacitor at the lowest frequencies.
    """

    connection: Connection
    ends: Nodes
    ohms: ComplexArray
    blocks_dc: bool


def mountings(survey: Survey) -> list[Mounted]:
    """Return the connection that the data shows, or else each that it may have."""
    ends: dict[Connection, Nodes] = {"series": ("p1", "p2"), "shunt": ("tee", "ref")}
    if survey.data.ports != 2:
        ends = {"one-port": ("p1", "ref")} if survey.data.ports == 1 else {}
    elif isinstance(survey.view, ElementView):
        ends = {c: nodes for c, nodes in ends.items() if c == survey.view.impedance.connection}
    found = []
    for connection, nodes in ends.items():
        ohms = impedance(survey.ac.s, survey.ac.z0, connection)
        if (np.isfinite(ohms) & (ohms != 0)).all():
            low = ohms[lowest(survey.omega)]
            blocks_dc = np.median(low.imag / np.abs(low)) < -_CAPACITIVE
            found.append(Mounted(connection, nodes, ohms, bool(blocks_dc)))
    return found


def add_mounting(draft: Draft, survey: Survey, mounted: Mounted) -> None:
    """Add the through of a part in shunt, or the sites for the pads of one in series."""
    if mounted.connection == "one-port":
        return
    groups = {"": ["p1", "p2"]} if survey.mirrorings() == (True,) else {"1": ["p1"], "2": ["p2"]}
    for tag, pins in groups.items():
        where = f"at {' and '.join(pins)}"
        if mounted.connection == "series":
            draft.sites += ground_sites(tag, pins, where)
        else:
            title, name = "Through between the ports", f"rthru{tag}"
            arms, ohms = [(pin, "tee") for pin in pins], _THROUGH * survey.data.z0.min()
            after = draft.add(title, name, arms, ohms, f"resistance of the through {where}")
            draft.essential.add(name)
            meaning = f"inductance of the through {where}"
            draft.sites.append(Site(f"thru{tag}", meaning, "l", title, after))
