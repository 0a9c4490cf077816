"""What earlier versions wrote, and small edits of a stored model."""

import base64
import copy
import math
import shutil
import tarfile
import zlib

import numpy as np

from support import ROOT

FIXTURES = ROOT / "tests/fixtures/dc636f7"
# A MOSFET with a BSIM4 card, and that card's netlist, as version 0.1.0 wrote them.
WITH_CARD = ROOT / "tests/fixtures/bsim4-4.5/nch.json"
MODELS = ("coil", "pulsed", "rf_fet", "widths", "nch", "predicted")
DELETED = object()


def unpacked(folder):
    """Return a copy of the fixtures, with the folders release and release.failed."""
    shutil.copytree(FIXTURES, folder)
    with tarfile.open(folder / "written.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def places(value, path=()):
    """Yield the path of every key, and of the first and the last item of every list."""
    if isinstance(value, dict):
        keys = list(value)
    else:
        keys = sorted({0, len(value) - 1}) if isinstance(value, list) and value else []
    for key in keys:
        yield (*path, key), value[key]
        yield from places(value[key], (*path, key))


def replacements(value):
    """Return what may stand in a value's place, by the name of the edit."""
    found = {"delete": DELETED, "null": None, "text": "x\ny", "true": True, "list": [], "table": {}}
    found |= {"nested": [value], "nan": math.nan, "infinite": math.inf, "zero": 0, "minus one": -1}
    found |= {"huge": 1e300, "huge integer": 10**400}
    if type(value) in (int, float):
        found |= {"negated": -value, "large": 1e12 * (value or 1), "tiny": 1e-300, "half": 0.5}
        found |= {"tenfold": 10 * value}
    if isinstance(value, list):
        found |= {"shorter": value[:-1], "longer": value + value[-1:], "reversed": value[::-1]}
    if isinstance(value, str):
        found |= {"empty": "", "cut": value[:-4]}
    if isinstance(value, dict):
        found["extra key"] = value | {"x\ny": 1.0}
    if isinstance(value, dict) and "zlib" in value:
        content = zlib.decompress(base64.b64decode(value["zlib"]))
        array = np.frombuffer(content, value["dtype"]).reshape(value["shape"])
        arrays = {"flat": array.ravel(), "transposed": array.T, "short": array[:-1]}
        arrays |= {"no values": array[:0], "complex": array + 0j, "of nan": array + np.nan}
        arrays |= {"of zeros": 0 * array, "negative": -array, "vast": np.full_like(array, 1e300)}
        found |= {f"array {name}": _packed(changed) for name, changed in arrays.items()}
    return found


def _packed(array):
    content = base64.b64encode(zlib.compress(array.tobytes())).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "zlib": content}


def edited(document, path, new):
    """Return a copy with one value replaced."""
    key, *rest = path
    changed = copy.copy(document)
    if rest:
        changed[key] = edited(document[key], rest, new)
    elif new is DELETED:
        del changed[key]
    else:
        changed[key] = new
    return changed
