"""What S-parameters say of themselves, whether of a passive part or of a transistor."""

from dataclasses import asdict, replace

import numpy as np
from skrf.network import s2y

from cardsmith.checking.findings import Findings, sourced
from cardsmith.common.units import format_band, format_frequency, format_quantity
from cardsmith.extractor.macromodel.frequency.activity import is_plainly_active
from cardsmith.measurements.analysis.one_path import undriven_ports
from cardsmith.measurements.analysis.quality import check
from cardsmith.measurements.formats.networks.network_file import NetworkFile
from cardsmith.measurements.types.condition_record import ConditionRecord
from cardsmith.measurements.types.sparameters import SParameters

# A transistor's forward transfer admittance exceeds its reverse one at least so many times.
_ONE_WAY = 2.0


def of_network(file: NetworkFile) -> Findings:
    data, stated = file.sparameters(), file.conditions
    low, high = float(data.frequency[0]), float(data.frequency[-1])
    origin, ohms = file.interpretation.reference_origin, data.z0.tolist()
    shown = ", ".join(f"{value:g}" for value in (ohms if len(set(ohms)) > 1 else ohms[:1]))
    rows = [
        ("reference", sourced(f"{shown} ohm", origin)),
        ("ports", str(data.ports)),
        ("sweep", f"{len(data.frequency)} points, {format_band(low, high)}"),
    ]
    figures: dict[str, object] = {"z0": ohms, "z0_origin": origin, "ports": data.ports}
    figures |= {"points": len(data.frequency), "band": [low, high]}
    if file.noise is not None:
        band = format_band(file.noise[:, 0].min(), file.noise[:, 0].max())
        rows.append(("noise", f"parameters at {len(file.noise)} points, {band}"))
    figures["noise_points"] = 0 if file.noise is None else len(file.noise)
    found = Findings(
        f"{file.path} {file.variant}".strip(),
        "S-parameters",
        "fit" if stated.vgs is None else "fet",
        file.interpretation,
        rows,
        figures,
        [*data.notices, *(f"{doubt}." for doubt in (*stated.refused.values(), *stated.notices))],
        [
            ConditionRecord(name, value, value, stated.origins[name], (file.path.name,))
            for name, value in stated.known.items()
        ],
    )
    return _with_quality(found, data)


def _with_quality(found: Findings, data: SParameters) -> Findings:
    quality, undriven = check(data), undriven_ports(data)
    found.figures["quality"] = asdict(quality) | {"floor": quality.floor}
    found.figures["undriven_ports"] = [port + 1 for port in undriven]
    found.figures["active"] = active = is_plainly_active(data)
    if undriven:
        ports = ", ".join(str(port + 1) for port in undriven)
        found.rows.append(("data", f"port {ports} was never driven; see --complete and --reverse"))
    elif not active:
        found.rows.append(("data", str(quality)))
    else:
        where = format_frequency(data.frequency[data.gain.argmax()])
        found.rows.append(("data", f"active, with a gain of {quality.largest_gain:.3g} at {where}"))
        return _as_transistor(found, data) if data.ports == 2 else found
    return found


def _as_transistor(found: Findings, data: SParameters) -> Findings:
    """Read gm and the input's capacitance off the admittances at the lowest frequency."""
    first = int((data.frequency > 0).argmax())
    y, hertz = s2y(data.s[first : first + 1], data.z0[None])[0], float(data.frequency[first])
    gate = int(abs(y[0, 1]) > abs(y[1, 0]))
    forward, reverse = abs(y[1 - gate, gate]), abs(y[gate, 1 - gate])
    is_capacitive = y[gate, gate].imag > abs(y[gate, gate].real)
    if not (hertz and is_capacitive and forward > _ONE_WAY * reverse):
        return replace(found, command="fit --active")
    gm, cgg = float(forward), float(y[gate, gate].imag / (2 * np.pi * hertz))
    found.figures.update(gate_port=gate + 1, gm=gm, cgg=cgg)
    values = f"gm {format_quantity(gm, 'S', 3)} and Cgg {format_quantity(cgg, 'F', 3)}"
    found.rows.append(("FET", f"gate on port {gate + 1}; {values} at {format_frequency(hertz)}"))
    return replace(found, command="fet")
