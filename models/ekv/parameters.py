"""The model card: every parameter, its default and range, and the data that determines it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """spread: how far from the default values usually lie; a factor if `logarithmic`.

    needs: the kinds of data that must all be there to extract it (see NEEDS); None if none will.
    """

    name: str
    default: float
    unit: str
    low: float
    high: float
    spread: float
    logarithmic: bool
    needs: frozenset[str] | None
    meaning: str
    effect: str


NEEDS = {
    "I": "drain current",
    "S": "current below threshold",
    "B": "several body biases",
    "V": "a saturated drain bias",
    "D": "several drain biases, up to saturation",
    "L": "2 lengths",
    "L3": "3 lengths",
    "L5": "5 lengths",
    "W1": "a single width",
    "W": "2 widths",
    "W3": "3 widths",
    "WL": "a narrow device at 2 lengths",
    "WL3": "a narrow device at 3 lengths",
    "T": "2 temperatures",
    "TL": "2 temperatures at 2 lengths",
    "G": "gate current",
    "C": "gate capacitance",
    "CL": "gate capacitance at 2 lengths",
    "CA": "gate capacitance in accumulation",
    "CO": "gate capacitance of a short device",
    "J": "junction capacitance",
    "J2": "junction capacitance of 2 shapes",
    "JT": "junction capacitance at 2 temperatures",
    "Z": "impact ionisation, in the bulk current or in gds",
    "E": "off current that rises as the gate falls",
    "K": "junction leakage",
    "KE": "junction leakage in a transistor",
    "KT": "junction current at 2 temperatures",
    "F": "a diode's current",
    "F2": "the current of diodes of 2 shapes",
    "R": "repeated dies",
    "Y": "S-parameters",
    "YL": "S-parameters at 2 lengths",
    "YW": "S-parameters at 2 finger widths",
    "Q": "S-parameters that show the channel's lag",
    "X": "S-parameters that show inductance",
    "P": "S-parameters that show pads",
    "N": "thermal noise",
    "NL": "thermal noise at 2 lengths",
    "NB": "thermal noise at 3 biases",
    "NG": "all four noise parameters",
    "NGL": "all four noise parameters at 2 lengths",
    "K1": "flicker noise",
    "KB": "flicker noise at 3 biases",
    "KL": "flicker noise at 2 lengths",
}

# name, default, unit, low, high, spread (x marks a factor), needs, meaning
_CARD = """
Core
SIGN     1      -      -1    1     1     -     1 for nMOS, -1 for pMOS
TNOM     27     degC   -270  500   1     -     temperature of the card
VMAX     5      V      0.1   1e4   1     -     largest measured voltage
VGMAX    0      V      0     1e5   1     -     largest measured gate voltage; 0 takes VMAX
VDMAX    0      V      0     1e5   1     -     largest measured drain voltage, if above VMAX
VBMAX    0      V      0     1e5   1     -     largest measured body bias, if above VMAX
LREF     1e-7   m      1e-9  1     x2    -     shortest measured length
WFIX     0      m      0     1e3   1     -     width of a discrete transistor, which overrides w
LFIX     0      m      0     1     1     -     length of a discrete transistor, which overrides l
VFMAX    0      V      0     1e5   1     -     largest measured forward body bias
WDEF     1e-6   m      1e-9  1e3   1     -     default of the instance parameter w
LDEF     1e-6   m      1e-9  1     1     -     default of the instance parameter l
VTO      0.4    V      -20   20    0.3   I     threshold of a long, wide device
GAMMA    0.4    V^0.5  0.02  5     x2    I B   body effect
PHI      0.9    V      0.5   1.15  0.1   I B   surface potential at the onset of inversion
PSIMIN   0      V      0     1     1     -     least surface potential in the slope factor
N0       1      -      0.75  4     x1.2  S     extra slope factor in weak inversion
N0B      0      -      -0.6  1     0.1   S B   its change with body bias
KP       3e-4   A/V^2  1e-7  0.1   x3    I     mobility times COX
COX      0.01   F/m^2  1e-5  0.06  x1.5  C     oxide capacitance

Polydepletion and quantum effects
GAMMAG   6      V^0.5  1     100   x2    C     body effect of the gate
AQMI     1      -      0     3     0.5   C     quantum depth of the inversion layer
AQMA     0.5    -      0     2     0.5   CA    quantum depth of the accumulation layer

Non-uniform doping
NUD      0      -      -0.9  3     0.5   I B   relative change of GAMMA at depth
VR       1      V      0.05  10    x2    I B   body bias that reaches that depth
NUDLR    0      -      -3    3     0.5   B L3  NUD by pocket
NUDL     0      -      -3    3     0.5   B L   NUD by short

Reverse short-channel effect, charge sharing, DIBL
LR       5e-7   m      3e-8  2e-5  x1.5  L5    reach of the pocket implants
VTLR     0      V      -2    2     0.3   L3    threshold by pocket
VTL      0      V      -2    2     0.2   L     threshold by short
VTL2     0      V      -2    2     0.1   L5    threshold by short squared
NLR      0      -      -3    3     0.7   B L3  GAMMA by pocket
NL       0      -      -3    3     0.5   B L   GAMMA by short
LETA     0      V^-0.5 0     1     0.1   B D   charge sharing
ETAD     0.02   -      1e-5  0.5   x5    D     threshold drop per drain volt at LREF
ETADEX   2      -      0.5   6     1     D L3  its exponent of short
SIGMAD   0      1/V    -0.5  2     0.3   B D   its change with body bias
DITS     0.002  V      1e-6  0.1   x5    S D   threshold drop by the log of drain voltage
DITSLR   0      -      -5    5     1     S D L3 DITS by pocket
DITSL    0      -      -5    5     1     S D L DITS by short
N0D      0      -      0     1     0.1   S D   slope factor by drain voltage
N0LR     0      -      -1    1     0.1   S L3  N0 by pocket
N0L      0      -      -1    1     0.1   S L   N0 by short squared
N0BL     0      -      -0.3  1     0.1   S B L N0B by short

Mobility
E0       5e8    V/m    1e7   1e11  x5    I     field of phonon scattering
E1       2e8    V/m    1e7   1e11  x3    I     field of surface roughness
ETA      0.5    -      0.1   1.5   0.1   I B   share of the inversion charge in the field
ETAV     0      -      -1    3     0.3   D     growth of the field's bulk charge along the channel
THC      0.2    -      1e-3  30    x5    I     Coulomb scattering
ZC       0.3    -      0.005 5     x3    I     its screening by the inversion charge
UB       0      1/V    -0.4  1     0.1   I B   mobility loss by body bias

Series resistance
RLX      1e-4   ohm*m  1e-7  0.1   x3    I     resistance of one side, times width
RLXG     0      1/V    0     5     0.5   L     its fall with the inversion charge

Velocity saturation and channel-length modulation
UCRIT    4e6    V/m    1e5   1e9   x2    V     critical field
DELTA    1.5    -      1     2     0.4   V     order of the velocity-field law
UCG      0      -      -0.9  5     0.5   V     saturation by the inversion charge
UCB      0      1/V    -0.4  1     0.1   B V   saturation by body bias
KSAT     1      -      0.5   1.15  0.1   D     factor on the saturation voltage
ASAT     0.5    -      0.02  3     x2    D     rounding into saturation
ASAT0    0      -      0     1     0.1   D     rounding into saturation, in a long channel too
SHIELD   0      -      0     1     1     -     1 selects the forms that keep gds positive
LAMBDA   0.05   -      1e-4  3     x4    D     channel-length modulation at LREF
LAMBDAEX 0.6    -      0     2     0.3   D L   its exponent of short
LAMBDAM  0.02   -      1e-5  3     x5    S D   extra modulation in moderate inversion
QCLM     3      -      0.2   50    x3    S D   charge at which that fades
VCLM     0.2    V      0.01  5     x3    D     voltage scale of the modulation
VCLMG    0      -      0     10    1     D     its growth with the saturation voltage
LAMBDAB  0      -      -3    3     0.5   B D   modulation by body bias
LAMBDAV  0      1/V    0     1     0.01  D     modulation in proportion to the voltage
LAMBDAVL 0      1/V    0     1     0.03  D L   that, by short
LAMBDAVM 0      1/V    0     1     0.03  S D   that, in moderate inversion
LAMBDAVML 0     1/V    0     1     0.03  S D L that, by short

Narrow width and isolation edges
WR       1e-6   m      1e-7  2e-5  x2    W3    reach of the narrow-width effects
VTW      0      V      -2    2     0.1   W     threshold by narrow
VTW2     0      V      -2    2     0.05  W3    threshold by narrow squared
NWR      0      -      -3    3     0.3   B W   GAMMA by narrow
WEDGE    0      m      0     1e-6  3e-8  S W   width of one edge transistor
EDGESH   0      -      0     1     0.01  S W1  share of the width that conducts as an edge does
DPHIEDGE 0.05   V      0     0.4   0.05  S     its lower threshold
DPHIEDGEL 0     V      -0.3  0.3   0.05  S L   that, by short
DGAMMAEDGE 0    V^0.5  -0.3  0.5   0.1   S B   its lower body effect

Second-order scaling
DL       0      m      -1e-5 1e-5  1e-8  -     offset of the length
DW       0      m      -1e-5 1e-5  1e-8  -     offset of the finger width
KPLR     0      -      -4    4     0.5   L3    KP by pocket
KPL      0      -      -4    4     0.5   L     KP by short
KPL2     0      -      -2    2     0.2   L5    KP by short squared
KPW      0      -      -3    3     0.3   W     KP by narrow
KPWL     0      -      -3    3     0.3   WL    KP by narrow and short
KPWLR    0      -      -3    3     0.2   WL3   KP by narrow and pocket
VTWL     0      V      -2    2     0.1   WL    threshold by narrow and short
VTWLR    0      V      -2    2     0.05  WL3   threshold by narrow and pocket
NW2      0      -      -3    3     0.3   B W3  GAMMA by narrow squared
NL2      0      -      -3    3     0.3   B L5  GAMMA by short squared
NUDW     0      -      -3    3     0.3   B W   NUD by narrow
NUDWL    0      -      -3    3     0.3   B WL  NUD by narrow and short
KPW2     0      -      -3    3     0.2   W3    KP by narrow squared
NWL      0      -      -3    3     0.3   B WL  GAMMA by narrow and short
N0W      0      -      -1    1     0.1   S W   N0 by narrow
ETADW    0      -      -3    3     0.3   D W   ETAD by narrow
DITSW    0      -      -3    3     0.3   S D W DITS by narrow
E0LR     0      -      -4    4     0.7   L     1/E0 by pocket
E0W      0      -      -3    3     0.5   W     1/E0 by narrow
E1LR     0      -      -4    4     0.5   L     1/E1 by pocket
E1W      0      -      -3    3     0.3   W     1/E1 by narrow
THCLR    0      -      -8    8     1.5   S L3  THC by pocket
THCL     0      -      -8    8     1.5   S L   THC by short
THCW     0      -      -4    4     0.7   S W   THC by narrow
ZCLR     0      -      -4    4     0.7   S L3  ZC by pocket
ZCL      0      -      -4    4     0.7   S L   ZC by short
UBLR     0      1/V    -0.5  0.5   0.1   B L3  UB by pocket
UBL      0      1/V    -0.5  0.5   0.1   B L   UB by short
RLXW     0      -      -3    3     0.5   W L   RLX by narrow
UCLR     0      -      -4    4     0.7   V L3  UCRIT by pocket
UCL      0      -      -3    3     0.4   V L   UCRIT by short
UCW      0      -      -3    3     0.3   V W   UCRIT by narrow
LAMBDAW  0      -      -3    3     0.4   D W   LAMBDA by narrow
VDITS    0.2    V      0.01  10    x3    S D   drain voltage at which DITS sets in
KNEE     1.2    -      0.3   6     x1.5  D     least rounding into saturation, in thermal voltages
LAMBDAMLR 0     -      -6    6     1     S D L3 LAMBDAM by pocket
LAMBDAML 0      -      -6    6     1     S D L LAMBDAM by short

Temperature
TCV      8e-4   V/K    -5e-3 8e-3  5e-4  T     fall of the threshold
TCVL     0      V/K    -3e-3 3e-3  3e-4  TL    TCV by short
BEX      -1.5   -      -4    1     0.7   T     exponent of KP
BEXL     0      -      -3    3     0.5   TL    BEX by short
TGEX     0      -      -1    1     0.2   T B   exponent of GAMMA
TN0EX    0      -      -1.5  1     0.2   S T   exponent of N0
TN0EXL   0      -      -1    1     0.2   S TL  TN0EX by short
TE0EX    0      -      -5    5     1     T     exponent of E0
TE1EX    0.5    -      -5    5     1     T     exponent of E1
TTHCEX   -1     -      -6    4     1.5   T     exponent of THC
TTHCEXL  0      -      -5    5     1     TL    TTHCEX by short
TREX     0      -      -3    3     0.7   T     exponent of RLX
UCEX     1      -      -3    4     0.7   T V   exponent of UCRIT

Charges, overlap and fringing
DLC      0      m      -1e-6 1e-6  3e-8  CL    offset of the length for charges
DVFB     0      V      -1    1     0.1   CA    offset of the flat band for the bulk charge
DVFBL    0      V      -1    1     0.1   CA CL DVFB by short
DGAMMACV 0      -      -2    2     0.3   C     log factor on GAMMA for the bulk charge
DGAMMACVL 0     -      -2    2     0.3   CL    DGAMMACV by short
AFB      1      -      0.3   4     x1.5  CA    rounding at the flat band
LOV      1e-8   m      0     2e-6  1e-8  CO    overlap length
GAMMAOV  2      V^0.5  0.2   30    x2    CO    body effect of the overlap
VFBOV    0      V      -2    2     0.3   CO    flat band of the overlap
CFR      1e-10  F/m    0     2e-9  1e-10 CO    outer fringe
CFI      0      F/m    0     1e-9  1e-10 CO    inner fringe
CEND     0      F      0     1e-14 1e-16 YW    fringe at the ends of one finger, to each side
CMGD     0      F/m    -1e-9 2e-9  5e-11 Y     excess of the gate's wiring at the drain

Non-quasi-static charges
NQSON    0      -      0     1     1     -     default of the instance parameter nqs
KNQS     1      -      0.1   10    x1.5  Q     factor on the rate of the whole charge
KSKEW    1      -      0.1   10    x1.5  Q     factor on the rate of its skew
LAGSH    1      -      0.3   1     0.2   Q     share of the whole charge that lags
SKEWSH   1      -      0.1   2     0.2   Q     share of the skew that lags

Gate current
KG       0      A/m^2/V^2 0  1e9   1     G     tunnelling from the channel
BG       3      1/V    0     15    2     G     its steepness
KGOV     0      A/m/V  0     1e3   1e-6  G     tunnelling from an overlap
BGOV     3      1/V    0     15    2     G     its steepness

Impact ionisation
IBA      0      1/V    0     100   x10   Z     multiplication of the current
IBB      15     V      1     100   x2    Z     its steepness
IBN      1      -      0     2.5   0.3   Z     share of the saturation voltage that does not ionise
IBAL     0      -      -6    6     1     Z L   IBA by short
IBBL     0      -      -1    1     0.2   Z L   IBB by short
IBAB     0      -      -4    4     1     Z B   IBA by body bias
IBBT     0      -      -3    3     0.5   Z T   temperature exponent of IBB

Gate-induced drain leakage
AGIDL    0      A/m    0     1e3   x10   E     leakage over the width, with VMAX across the overlap
BGIDL    15     V      0.5   200   x3    E     its steepness
EGIDL    0      V      -3    3     0.5   E     voltage across the overlap at which it sets in
CGIDL    0      -      0     1.5   0.3   E     share of the junction's voltage in the field
TGIDL    0      -      -5    40    5     E T   temperature exponent of AGIDL
TBGIDL   0      -      -6    3     1     E T   temperature exponent of BGIDL

Junctions and gate resistance
CJ       1e-3   F/m^2  1e-6  0.02  x2    J     bottom capacitance
MJ       0.4    -      0.05  0.9   0.2   J     its grading
PB       0.8    V      0.3   2     0.3   J     its built-in voltage
CJSW     5e-11  F/m    1e-14 5e-9  x3    J2    side-wall capacitance
MJSW     0.3    -      0.02  0.9   0.2   J2    its grading
PBSW     0.8    V      0.3   2     0.3   J2    its built-in voltage
TCJ      0      1/K    -5e-3 5e-3  5e-4  JT    relative growth of CJ with temperature
TCJSW    0      1/K    -5e-3 5e-3  5e-4  JT J2 relative growth of CJSW with temperature
TPB      0      -      -3    1     0.7   JT    temperature exponent of PB and PBSW
JS       1e-7   A/m^2  0     1     x10   F     saturation current of the bottom
JSSW     0      A/m    0     1e-3  x10   F2    saturation current of the side wall
NJ       1      -      0.9   2     0.05  F     ideality of both
EG       1.12   V      0.5   2     0.1   F KT  activation energy of both
JG       0      A/m^2  0     1e3   x10   F K   generation current of the bottom
JGSW     0      A/m    0     1e-2  x10   F2 K  generation current of the side wall
JGG      0      A/m    0     1e-2  x10   KE    generation current at the gate's edge
VJG      1      V      0.05  50    x3    K     reverse voltage over which generation grows
MJG      0.5    -      0     6     1     K     its exponent
EGG      0.6    V      0     1.5   0.2   K KT  activation energy of generation
LDIF     3e-7   m      0     1e-4  1e-7  -     length of a diffusion
RGSH     8      ohm    0     1e4   5     Y     gate sheet resistance
RGC      10     ohm    0     1e4   20    Y     contact resistance of one finger
RGV      0      ohm*m^2 0    1e-8  2e-11 YW    resistance down through the gate, times its area

RF shell
RACC     0      ohm*m  0     0.1   2e-4  Y     access resistance of one side, times width
RSUB     0      ohm*m  0     100   5e-3  Y     substrate resistance, times width
RSUBL    0      -      -3    3     0.5   YL    RSUB by the logarithm of the length
RSUBW    0      -      -3    3     0.5   YW    RSUB by narrow
CMDS     0      F/m    0     5e-9  1e-10 Y     wiring capacitance between drain and source
CGPAD    0      F      0     1e-9  2e-14 P     pad capacitance of the gate
CDPAD    0      F      0     1e-9  2e-14 P     pad capacitance of the drain
LGATE    0      H      0     1e-7  5e-11 X     inductance of the gate
LDRAIN   0      H      0     1e-7  5e-11 X     inductance of the drain
LSOURCE  0      H      0     1e-7  2e-11 X     inductance of the source

Noise
KTH      1      -      0     20    1     -     factor on the channel's thermal noise
KHOT     1      -      0     20    1     N     factor on the excess noise of hot carriers
KSHOT    1      -      0     20    1     -     factor on the shot noise of all leakage
KEX      0      -      -2    3     0.5   N     log factor on the thermal noise in saturation
KEXL     0      -      -2    2     0.5   NL    that, by short
KEXQ     0      -      -6    6     1     NB    that, by the inversion charge
KIG      1      -      0.05  20    x2    NG    factor on the induced gate noise
KIGL     0      -      -4    4     0.7   NGL   KIG by short
KF       1.2e-23 J     0     1e-18 x10   K1    flicker noise
EF       1      -      0.5   2     0.1   K1    its exponent of frequency
KFL      0      -      -5    5     1     KL    KF by short
KFQ      0      1/V    0     100   2     KB    its growth with the inversion charge
KFQL     0      -      -5    5     1     KB KL KFQ by short
KFWEAK   0      -      -8    8     1     KB    log factor on KF in weak inversion
KFWEAKL  0      -      -8    8     1     KB KL that, by short

Mismatch and the spread between dies
AVT      4e-9   V*m    0     1e-6  1e-9  R     mismatch of the threshold
AKP      1e-8   m      0     1e-6  1e-8  R     mismatch of KP
AGAMMA   0      V^0.5*m 0    1e-6  1e-9  R B   mismatch of GAMMA
SVT      0      V      0     2     0.01  R     spread of the threshold
SKP      0      -      0     1     0.03  R     relative spread of KP
SGAMMA   0      V^0.5  0     1     0.01  R B   spread of GAMMA
"""


def _parse(card: str) -> dict[str, Parameter]:
    parameters = {}
    for paragraph in card.strip().split("\n\n"):
        effect, *rows = paragraph.splitlines()
        for row in rows:
            name, default, unit, low, high, spread, *words = row.split()
            count = next(k for k, word in enumerate(words) if word not in (*NEEDS, "-"))
            parameters[name] = Parameter(
                name=name,
                default=float(default),
                unit="" if unit == "-" else unit,
                low=float(low),
                high=float(high),
                spread=float(spread.lstrip("x")),
                logarithmic=spread[0] == "x",
                needs=None if words[0] == "-" else frozenset(words[:count]),
                meaning=" ".join(words[count:]),
                effect=effect,
            )
    return parameters


PARAMETERS = _parse(_CARD)
DEFAULTS = {name: parameter.default for name, parameter in PARAMETERS.items()}
