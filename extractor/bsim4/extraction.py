"""The stages in which a BSIM4 card is fitted.

The oxide and the overlaps come from the capacitances, but those need a threshold. So the channel is
fitted roughly, then the charges and the leakage, and then the channel and the charges together.
That moves the oxide, so the leakage is fitted once more.
"""

from collections.abc import Mapping
from dataclasses import replace

from cardsmith.common.errors import ExtractionError, SimulationError
from cardsmith.common.progress import progress
from cardsmith.extractor.bsim4.coverage import Coverage
from cardsmith.extractor.bsim4.current_experiments import (
    channel_experiment,
    corner_experiment,
    leakage_experiment,
)
from cardsmith.extractor.bsim4.experiment_fit import Experiment, fitted, joined
from cardsmith.extractor.bsim4.scaled_card import ScaledCard
from cardsmith.extractor.bsim4.signal_experiments import (
    charge_experiment,
    noise_experiment,
    scattering_experiment,
)
from cardsmith.extractor.bsim4.starting_card import starting_card, tunnelling
from cardsmith.models.ekv.bsim4.card import Bsim4Card, rounded
from cardsmith.models.ekv.bsim4.parameters import PARAMETERS, SETTINGS
from cardsmith.models.ekv.bsim4.probes import GATE_CURRENT, CardSimulator
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import CORNERS, EkvRecord


def _of_effects(*effects: str) -> list[str]:
    return [name for name, about in PARAMETERS.items() if about.effect in effects]


_MAIN = """vth0 k1 k2 lpe0 up ud eta0 voff nfactor minv u0 ua ub vsat a0 ags rdsw pclm delta
    kt1 ute""".split()
_CHANNEL = _of_effects(
    "Threshold",
    "Weak and moderate inversion",
    "Mobility and series resistance",
    "Saturation",
    "Output conductance",
    "Temperature",
)
_OXIDE = ["toxe", "ngate", "phin"]
_CHARGES = _of_effects("Charges")
_BULK_LEAKAGE = [
    *"jss jsws njs xtis".split(),
    *_of_effects("Generation in the junctions", "Gate-induced drain leakage", "Impact ionisation"),
]
_SHELL = "RGC RGSH RGV RSUB RSUBL RSUBW CEND CMDS CGPAD CDPAD LGATE LDRAIN LSOURCE".split()
_AT_CORNERS = ["vth0", "k1", "u0", "vsat", "rdsw"]
# These describe how the sizes, the body biases or the temperatures differ, and need several.
_BY_LENGTH = {"lpe0", "lpeb", "dvt0", "dvt1", "dvt2", "dsub", "drout", "up", "lp", "fprout", "dlc"}
_BY_WIDTH = {"k3", "k3b", "w0", "dwg", "dwb"}
_BY_BODY = {"k1", "k2", "k3b", "lpeb", "dvt2", "etab", "cdscb", "uc", "prwb", "dwb", "keta"}
_BY_BODY |= {"pdiblcb", "kt2", "uc1"}
_BY_TEMPERATURE = {*_of_effects("Temperature"), "xtis", "xtss"}
# The rough fits take this share of the sweeps. The numbers of steps bound the time, not the error:
# every stage has all but settled by then.
_ROUGH_SHARE, _ROUGH_STEPS, _STEPS, _FINAL_STEPS = 0.35, 6, 12, 16
# The verdict allows a capacitance twice the error of a current.
_CHARGE_WEIGHT = 0.5


def extract_bsim4(model: EkvModel, record: EkvRecord, simulator: CardSimulator) -> Bsim4Card:
    """Return the card, without its errors."""
    try:
        return _Extraction(Coverage(model, record), simulator).run()
    except SimulationError as error:
        raise ExtractionError(f"no BSIM4 card was found: {error}") from None


class _Extraction:
    def __init__(self, coverage: Coverage, simulator: CardSimulator) -> None:
        self._coverage, self._simulator = coverage, simulator
        self._card = self._start = starting_card(coverage)
        self._undetermined: set[str] = set()
        for names, is_shown in (
            (_BY_LENGTH, "L" in coverage.scaling),
            (_BY_WIDTH, "W" in coverage.scaling),
            (_BY_BODY, coverage.span("b")[0] < coverage.span("b")[1]),
            (_BY_TEMPERATURE, len(coverage.kelvins) > 1),
        ):
            self._undetermined |= set() if is_shown else names

    def _fit(self, what: str, names: list[str], data: Experiment, steps: int = _STEPS) -> None:
        progress.info("fitting the BSIM4 card: %s", what)
        free = [n for n in names if n in self._card.values and n not in self._undetermined]
        self._card = fitted(self._card, self._start, free, data, steps)

    def run(self) -> Bsim4Card:
        coverage, simulator = self._coverage, self._simulator
        rough = channel_experiment(coverage, simulator, _ROUGH_SHARE)
        charges = charge_experiment(coverage, simulator)
        self._fit("the threshold and the mobility", _MAIN, rough, _ROUGH_STEPS)
        self._fit("the oxide", [*_OXIDE, *_CHARGES], charges)
        self._fit("the threshold and the mobility", _MAIN, rough, _ROUGH_STEPS)
        self._fit("the channel, roughly", _CHANNEL, rough)
        if "aigc" in self._card.values:
            # Its exponents depend on the oxide, so the gate current is turned on only now.
            exponents = tunnelling(self._card.sign, self._card["toxe"])
            settings = {**self._card.settings, "igcmod": 1.0}
            self._start = self._start.with_values(exponents)
            self._card = replace(self._card.with_values(exponents), settings=settings)
        self._fit_leakage()
        # The body effect sets the depletion capacitance too, so the two are settled together.
        both = joined([channel_experiment(coverage, simulator), charges], (1.0, _CHARGE_WEIGHT))
        self._fit("the channel", [*_CHANNEL, *_OXIDE, *_CHARGES], both, _FINAL_STEPS)
        self._fit_leakage()
        if coverage.record.networks:
            # An element that the EKV model does without stays out.
            shell = [name for name in _SHELL if self._card[name]]
            junction = [] if "CJ" in coverage.record.extracted else ["cjs"]
            both = joined([charges, scattering_experiment(coverage, simulator)], (1.0, 1.0))
            self._fit("the S-parameters", [*_CHARGES, "xrcrg1", *junction, *shell], both)
        noise = noise_experiment(coverage, simulator, self._card.card())
        self._fit("the noise", "rnoia tnoia noia noib noic".split(), noise)
        card = _tidied(self._card.card())
        corners = CORNERS if coverage.record.spreads else {}
        return replace(card, corners={n: self._corner(card, s) for n, s in corners.items()})

    def _fit_leakage(self) -> None:
        if self._card.settings["igcmod"]:
            gate = leakage_experiment(self._coverage, self._simulator, GATE_CURRENT)
            self._fit("the gate current", _of_effects("Gate current"), gate)
        bulk = leakage_experiment(self._coverage, self._simulator, "ij")
        self._fit("the leakage", _BULK_LEAKAGE, bulk)

    def _corner(self, typical: Bsim4Card, sigmas: float) -> dict[str, float]:
        progress.info("fitting the BSIM4 card: its corners")
        data = corner_experiment(self._coverage, self._simulator, typical, sigmas)
        moved: ScaledCard = fitted(self._card, self._card, _AT_CORNERS, data, _ROUGH_STEPS)
        before, after = typical.parameters, _tidied(moved.card()).parameters
        names = (name for name in {**before, **after} if before.get(name) != after.get(name))
        return {name: after.get(name, 0.0) for name in names}


def _tidied(card: Bsim4Card) -> Bsim4Card:
    """Round the values as an engineer would write them, and drop scaling terms that are zero."""

    def tidy(values: Mapping[str, float]) -> dict[str, float]:
        return {name: rounded(value) for name, value in values.items()}

    kept = {n: v for n, v in card.parameters.items() if v or n in PARAMETERS or n in SETTINGS}
    return replace(card, parameters=tidy(kept), shell=tidy(card.shell))
