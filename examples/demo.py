"""Model a measured ring-slot antenna that ships with scikit-rf: python demo.py [DIR]"""

import sys
from importlib.resources import files

from cardsmith.cli import run

output = sys.argv[1] if len(sys.argv) > 1 else "out/demo"
data = files("skrf") / "data" / "ring slot measured.s1p"
sys.exit(run(["fit", str(data), "-o", output, "--name", "ring_slot"]))
