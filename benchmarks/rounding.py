"""Whether rounding decides the number of poles: python rounding.py [DATA]"""

from timing import data_folder, row

import cardsmith

FACTOR = 1 + 1e-13

row("File", "Poles", "With S scaled")
row(*["---"] * 3)
for path in sorted(p for name in ("passive", "parts") for p in (data_folder() / name).iterdir()):
    network = cardsmith.read_network(path)
    options = {"complete": "symmetric"} if "one-path" in path.name else {}
    scaled = network.copy()
    scaled.s = network.s * FACTOR
    row(path.stem, *(cardsmith.fit(one, **options).order for one in (network, scaled)))
