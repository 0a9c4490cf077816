"""Four curves of 50 points, beside SciPy's collocation on the same biases: python mesomos.py"""

import sys
from pathlib import Path

import numpy as np
from timing import timed

import cardsmith

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from mesomos_support import FIRST, by_collocation

family, ours = timed(
    lambda: cardsmith.mesomos(vg=[4, 5, 6, 7], vd=np.linspace(0.03, 1.5, 50), **FIRST)
)
sample = family.points[5::50]
_, theirs = timed(lambda: [by_collocation(point, family.structure) for point in sample])
ratio = (ours / len(family.points)) / (theirs / len(sample))
print(f"{len(family.points)} points in {ours:.2f} s; the time ratio of a point is {ratio:.2f}")
