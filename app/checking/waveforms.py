"""What port waveforms say of themselves."""

import numpy as np

from cardsmith.checking.findings import Findings, sourced
from cardsmith.common.units import format_band, format_quantity, format_share
from cardsmith.measurements.analysis.excitation import excited_band, noise_of
from cardsmith.measurements.types.waves import Run, Waveforms

# What still moves in this last share of a record shows whether the part has settled.
_LAST_SHARE = 0.1


def of_waveforms(waves: Waveforms, z0_origin: str) -> Findings:
    ports, (low, high) = waves.runs[0].ports, map(float, excited_band(waves.runs))
    rows = [
        ("reference", sourced(f"{waves.z0:g} ohm", z0_origin)),
        ("ports", f"{ports}, of which {len(waves.runs)} driven"),
        ("excited band", format_band(low, high)),
    ]
    figures: dict[str, object] = {"z0": [waves.z0] * ports, "z0_origin": z0_origin, "ports": ports}
    described = [_of_run(run) for run in waves.runs]
    figures |= {"band": [low, high], "runs": [own for _, own in described]}
    rows += [row for row, _ in described]
    first = waves.interpretations[0]
    return Findings(waves.name, "waveforms", "fit", first, rows, figures, waves.notices)


def _of_run(run: Run) -> tuple[tuple[str, str], dict[str, object]]:
    peak, samples = float(np.abs(run.excitation).max()), len(run.incident)
    returned = float((run.reflected**2).sum() / (run.incident**2).sum())
    noise = float(noise_of(run.reflected).max()) / peak
    late = run.reflected[-max(2, int(_LAST_SHARE * samples)) :]
    unsettled, shape = float(np.ptp(late, axis=0).max()) / peak, "step" if run.is_step else "pulse"
    text = (
        f"a {shape} of {format_quantity(peak, 'V', 3)}, {samples} samples "
        f"{format_quantity(run.step, 's', 3)} apart; {format_share(returned)} of its energy comes "
        f"back. Against its peak, the noise is {format_share(noise)}, and the last tenth of the "
        f"record moves by {format_share(unsettled)}"
    )
    figures: dict[str, object] = {"label": run.label, "driven_port": run.driven + 1}
    figures |= {"recorded_ports": [port + 1 for port in run.recorded], "excitation": shape}
    figures |= {"peak": peak, "samples": samples, "step": run.step, "returned_energy": returned}
    return (f"port {run.driven + 1}", text), figures | {"noise": noise, "unsettled": unsettled}
