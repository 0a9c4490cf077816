"""De-embedding files into a folder of Touchstone files that keep their bias and size."""

import re
from pathlib import Path

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.version import __version__
from cardsmith.measurements.deembedding.correction import Deembedding
from cardsmith.measurements.deembedding.feed_line import FeedLine
from cardsmith.measurements.formats.folders import condensed, files_in, unread_in_folders
from cardsmith.measurements.formats.known import is_network_file
from cardsmith.measurements.formats.networks.network_file import NetworkFile
from cardsmith.measurements.formats.read_networks import read_networks
from cardsmith.publishing.ownership import replace_files
from cardsmith.synthesis.dialects.names import check_name
from cardsmith.synthesis.dialects.render import from_template


def write_deembedded(
    data: list[Path],
    standards: list[Path],
    correction: Deembedding,
    output: Path,
    name: str | None,
    force: bool,
) -> tuple[list[Path], list[str]]:
    """Return the files written, and notices. Standards in a folder of data are passed over."""
    aside = {path.resolve() for path in standards}
    paths = [p for p in files_in(data, is_network_file) if p in data or p.resolve() not in aside]
    if not paths or (name is not None and len(paths) > 1):
        raise InputError(
            f"{len(paths)} files were given; {'--name is for' if paths else 'give'} one"
        )
    contents: dict[str, str] = {}
    notices: list[str] = []
    for path in paths:
        for raw in read_networks(path, "first"):
            file = correction.apply_to_file(raw)
            variant = re.sub(r"[^\w-]+", "_", file.variant.replace("=", "").replace(".", "p"))
            target = (
                "_".join(filter(None, [check_name(name) if name else path.stem, variant])) + ".s2p"
            )
            if target in contents:
                raise InputError(f"{path}: two results would be called {target}")
            contents[target] = _touchstone(file, correction.method)
            notices += file.notices
    if correction.line:
        contents[f"{name}_line.csv" if name else "line.csv"] = _line_table(correction.line)
    written = [output / target for target in contents]
    kept = replace_files(output, contents, [*paths, *standards], force)
    return written, [*condensed(notices), *unread_in_folders(data, [*paths, *standards]), *kept]


def _touchstone(file: NetworkFile, method: str) -> str:
    network = file.network.copy()
    network.renormalize(50)
    stated = file.conditions.known
    kelvin = stated.pop("kelvin", None)
    conditions = [f"{key}={value:.12g}" for key, value in stated.items()]
    remarks = [
        " ".join([*conditions, *([f"temperature={kelvin:g}K"] if kelvin else []), file.variant])
    ]
    remarks.append(f"De-embedded ({method}) by cardsmith {__version__} from {file.path.name}")
    rows = np.column_stack(
        [network.f, np.ascontiguousarray(network.s.mT).reshape(-1, 4).view(float)]
    )
    return from_template("two_port.s2p.j2", remarks=remarks, rows=rows.tolist())


def _line_table(line: FeedLine) -> str:
    columns = {"f (Hz)": line.frequency, "alpha (Np/m)": line.gamma.real}
    columns |= {
        "beta (rad/m)": line.gamma.imag,
        "Re Zc (ohm)": line.zc.real,
        "Im Zc (ohm)": line.zc.imag,
    }
    units = {"r": "ohm", "l": "H", "g": "S", "c": "F"}
    columns |= {f"{key.upper()} ({units[key]}/m)": values for key, values in line.rlgc.items()}
    rows = np.column_stack(list(columns.values()))
    return from_template("table.csv.j2", headings=columns, rows=rows.tolist())
