"""Make a library with a model of each kind, and prove it in ngspice: python demo.py [DIR]

The antenna is a measurement that ships with scikit-rf. The other data is simulated.
"""

import json
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from cardsmith.cli import run

DATA = Path(__file__).resolve().parent / "data"
MODELS = {
    "capacitor": ("fit", DATA / "capacitor.s2p"),
    "coil": ("lumped", DATA / "coil.s2p"),
    "antenna": ("fit", files("skrf") / "data" / "ring slot measured.s1p"),
    "rf_fet": ("fet", DATA / "fet.s2p"),
    "nch": ("ekv", DATA / "nmos.csv"),
}

if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else "out/demo-library")
    tables = (
        f'[models.{name}]\nkind = "{kind}"\ndata = [{json.dumps(str(path), ensure_ascii=False)}]'
        for name, (kind, path) in MODELS.items()
    )
    with tempfile.TemporaryDirectory() as folder:
        manifest = Path(folder, "demo.toml")
        manifest.write_text("\n".join(['name = "Demo"', *tables]), encoding="utf-8")
        status = run(["release", str(manifest), "-o", str(output), "--no-cache"])
    if not status:
        print(f"\nOpen {output / 'index.html'} in a browser.")
    sys.exit(status)
