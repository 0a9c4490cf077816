"""The BSIM4 parameters that a card states: their starts, their ranges, and how they may scale."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """`spread` is how far from the start values usually lie, and a factor if `logarithmic`.

    `scaling` holds L and W if the parameter may have BSIM4's terms in 1 / L and in 1 / W.
    """

    name: str
    start: float
    low: float
    high: float
    spread: float
    logarithmic: bool
    scaling: str
    effect: str


# name, start, low, high, spread (x marks a factor), scaling
# The ranges keep clear of the values at which BSIM4 warns or stops, and of a negative gds.
_CARD = """
Oxide and doping
toxe     3e-9    5e-10   4e-6    x1.1  -
ndep     3e17    1e14    2e19    x2    -
ngate    1e20    2e18    1e22    x2    -
phin     0       -0.3    0.5     0.1   -
xj       1e-7    1e-8    1e-4    x2    -

Threshold
vth0     0.4     -20     20      0.05  LW
k1       0.5     0.01    8       x1.3  LW
k2       0       -0.3    0.3     0.03  LW
k3       0       -60     60      3     L
k3b      0       -10     10      1     -
w0       1e-6    1e-8    1e-4    x3    -
lpe0     1e-8    1e-10   1e-3    x4    -
lpeb     1e-9    1e-11   1e-5    x4    -
dvt0     0.2     1e-3    30      x4    -
dvt1     0.5     1e-3    10      x2    -
dvt2     0       -0.1    0.1     0.03  -
dvtp0    1e-8    1e-11   1e-4    x5    -
dvtp1    1       0       10      1     -
eta0     0.08    1e-5    30      x3    LW
etab     0       -3      0       0.05  L
dsub     0.5     1e-3    10      x2    -

Weak and moderate inversion
voff     -0.1    -0.5    0.2     0.04  LW
nfactor  1       0.01    30      x2    LW
minv     0       -4      4       0.7   LW
cit      0       -1e-3   1e-2    5e-4  L
cdsc     1e-4    0       0.1     1e-3  -
cdscd    0       0       0.1     1e-3  L
cdscb    0       -0.05   0       1e-3  L

Mobility and series resistance
u0       0.03    1e-5    0.9     x1.3  LW
up       0       -1      0.8     0.2   -
lp       5e-7    2e-8    2e-5    x2    -
ua       1e-10   -2e-9   2e-8    4e-10 LW
ub       1e-18   1e-21   1e-15   x3    LW
uc       0       -2e-9   2e-9    1e-10 LW
ud       0       0       1e21    3e17  LW
rdsw     100     0.1     1e6     x3    LW
prwg     0.3     0       10      0.5   L
prwb     0       -1      1       0.2   L
dwg      0       -1e-7   1e-7    5e-9  L
dwb      0       -1e-7   1e-7    5e-9  L

Saturation
vsat     1e5     3e3     1e7     x1.5  LW
a0       1       0       8       0.5   LW
ags      0.2     0       20      0.5   LW
keta     0       -0.15   0.5     0.04  LW
a2       0.9     0.2     0.99    0.15  L
delta    0.01    1e-3    0.5     x2.5  LW

Output conductance
pclm     0.5     1e-3    100     x3    LW
pdiblc1  0.05    1e-5    30      x4    -
pdiblc2  1e-3    1e-6    1       x4    LW
pdiblcb  0       -0.9    0.2     0.15  L
drout    0.5     1e-3    10      x2    -
pvag     0.2     0       30      1     L
pdits    0.01    1e-5    10      x5    L
pditsd   0.1     0       3       0.4   L
fprout   1       1e-2    1e5     x10   -

Temperature
kt1      -0.2    -3      1.5     0.05  LW
kt2      -0.02   -0.5    0.5     0.03  L
ute      -1.5    -4      1       0.3   LW
ua1      0       -1e-8   1e-8    5e-10 LW
ub1      0       -3e-17  3e-17   5e-19 LW
uc1      0       -2e-9   2e-9    1e-10 L
ud1      0       -1e20   1e20    3e17  L
at       0       -2e5    2e5     2e4   L
prt      0       0       1e5     100   L
tvoff    0       -0.01   0.01    2e-3  L

Charges
dlc      0       -1e-6   1e-6    1e-8  -
cgso     1e-10   0       5e-9    5e-11 -
cgdo     1e-10   0       5e-9    5e-11 -
cgsl     1e-10   0       5e-9    5e-11 -
ckappas  0.6     0.03    20      x3    -
cgbo     0       0       1e-9    1e-11 -
voffcv   0       -0.5    0.5     0.05  L
noff     1.5     0.2     3.9     0.5   L
acde     0.8     0.11    1.55    0.3   L
moin     12      5.1     24.9    5     L
clc      1e-9    1e-12   1e-5    x10   -

Junctions
cjs      1e-3    0       0.1     x1.3  -
mjs      0.5     0       0.98    0.1   -
pbs      0.8     0.1     3       0.2   -
cjsws    1e-10   0       1e-7    x1.3  -
mjsws    0.3     0       0.98    0.1   -
pbsws    0.8     0.1     3       0.2   -
tcj      0       -0.01   0.01    1e-3  -
tcjsw    0       -0.01   0.01    1e-3  -
tpb      0       -0.05   0.05    1e-3  -
tpbsw    0       -0.05   0.05    1e-3  -
jss      1e-7    1e-20   10      x5    -
jsws     0       1e-26   1e-2    x5    -
njs      1       0.8     3       0.05  -
xtis     3       -10     30      2     -

Generation in the junctions
jtss     0       1e-15   1e5     x10   -
jtssws   0       1e-22   1       x10   -
jtsswgs  0       1e-22   1       x10   -
njts     20      2       1000    x3    -
xtss     0.4     -0.2    1.5     0.2   -

Gate current
aigc     0.0136  1e-6    0.1     x1.1  L
bigc     1.7e-3  1e-8    0.05    x2    L
cigc     0.075   0       1       0.1   -
nigc     1       0.2     20      x2    -
pigcd    1       0.05    20      x2    -
aigsd    0.0136  1e-6    0.1     x1.1  -
bigsd    1.7e-3  1e-8    0.05    x2    -
cigsd    0.075   0       1       0.1   -
dlcig    1e-8    1e-12   1e-5    x5    -

Gate-induced drain leakage
agidl    0       1e-24   1e3     x20   -
bgidl    2e9     1e4     1e12    x2    -
egidl    0.5     -3      3       0.4   -
cgidl    0.03    1e-4    30      x5    -

Impact ionisation
alpha1   0       1e-8    1e4     x5    L
beta0    15      0.5     200     x1.4  L

Non-quasi-static gate
xrcrg1   12      0.5     1000    x2    L

Noise
rnoia    0.577   0.1     3       0.1   -
tnoia    1e5     1       1e10    x20   -
noia     1e41    1e30    1e50    x20   -
noib     1e25    1e14    1e34    x20   -
noic     1e8     1e-3    1e18    x20   -
ef       1       0.5     2       0.1   -
"""

# These take the value of another parameter.
TIED = {
    "toxe": ("toxp", "toxm", "toxref"),
    "cgsl": ("cgdl",),
    "ckappas": ("ckappad",),
    "njts": ("njtssw", "njtsswg"),
    "xtss": ("xtssws", "xtsswgs"),
}
# Release 4.5 is the oldest with all the parameters above. But Xyce lacks it, and ngspice's has
# wrong derivatives unless ud is 0.
VERSION, EARLIER_VERSION = "4.6.1", "4.5"
# The scaling terms are in metres. The junctions' perimeters are taken whole, with no gate edge
# apart, and the effects that the card does not use are turned off.
FIXED = {
    "level": 54,
    "binunit": 2,
    "paramchk": 0,
    "mobmod": 0,
    "capmod": 2,
    "diomod": 1,
    "permod": 0,
    "fnoimod": 1,
    "tnoimod": 1,
    # Without a sheet resistance, ngspice only subtracts this share, which can make noise negative.
    "rnoib": 0,
    "xpart": 0,
    "cf": 0,
    "cjswgs": 0,
    "pscbe1": 1e10,
    "pscbe2": 1e-20,
    "lint": 0,
    "wint": 0,
    "dwc": 0,
    # With these, the built-in gate resistor is rshg / nf at any size.
    "xgw": 0.01,
    "xgl": -0.01,
}
# These differ between cards, and are not fitted.
SETTINGS = ("tnom", "igcmod", "rgatemod", "rshg")
# P = P0 + LP / L + WP / W + PP / (L W), with the length and the width of one finger.
TERMS = ("", "l", "w", "p")


def _parse(card: str) -> dict[str, Parameter]:
    parameters = {}
    for paragraph in card.strip().split("\n\n"):
        effect, *rows = paragraph.splitlines()
        for name, start, low, high, spread, scaling in map(str.split, rows):
            numbers = float(start), float(low), float(high), float(spread.lstrip("x"))
            parameters[name] = Parameter(
                name, *numbers, spread[0] == "x", scaling.strip("-"), effect
            )
    return parameters


PARAMETERS = _parse(_CARD)
NAMES = (
    *SETTINGS,
    *(term + p.name for p in PARAMETERS.values() for term in TERMS[: 2 ** len(p.scaling)]),
)
