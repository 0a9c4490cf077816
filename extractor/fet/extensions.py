"""What real devices need beyond the papers' circuit, each with the values to try it from."""

from collections.abc import Callable
from dataclasses import dataclass

# From a bias's present elements and the typical value of each unit: the changes to try.
Guess = Callable[[dict[str, float], dict[str, float]], list[dict[str, float]]]


@dataclass(frozen=True)
class Extension:
    """plausibility: below 1 for one that can mimic others, so that those are taken first."""

    name: str
    elements: tuple[str, ...]
    guess: Guess
    plausibility: float = 1.0


def _gate_drain(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    if not now["rgsi"]:
        return [{}]
    moved = 0.5 * now["cgde"] + 1e-3 * typical["F"]
    resistance = min(0.5 * typical["s"] / moved, 100 * typical["ohm"])
    return [{"cgdi": now.get("cgdi", 0) + moved, "rgdi": resistance, "cgde": now["cgde"] / 2}]


def _substrate(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    if now["rsub"]:
        return []
    moved = 0.5 * now["cdse"] + 0.02 * typical["F"]
    return [
        {"csub": moved, "rsub": lag * typical["s"] / moved, "cdse": now["cdse"] / 2}
        for lag in (2, 15)
    ]


def _body(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    coupling = {"cgb": 0.02 * typical["F"], "gmb": 0.1 * now["gmi"]}
    return [coupling] if now["rsub"] else [guess | coupling for guess in _substrate(now, typical)]


def _off_state(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    if now["rgsi"]:
        return [{}]
    little, resistance = 0.02 * typical["F"], typical["s"] / typical["F"]
    return [{"cgsi": little, "rgsi": resistance, "cgdi": little, "rgdi": resistance, "gds": 0.0}]


def _package(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    halves = {"lga": now["lge"] / 2, "lge": now["lge"] / 2, "lda": now["lde"] / 2}
    pad = {"cga": now.get("cga", 0) + now["cgse"] / 2, "cgse": now["cgse"] / 2}
    return [halves | pad | {"lde": now["lde"] / 2}]


def _slow_currents(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    return [{"gdii": 0.0, "gmii": 0.0, "tauii": lag * typical["s"]} for lag in (20, 200)]


def _from_zero(name: str, *elements: str, plausibility: float = 1.0) -> Extension:
    return Extension(name, elements, lambda *_: [dict.fromkeys(elements, 0.0)], plausibility)


EXTENSIONS = (
    Extension("gate-drain channel", ("cgdi", "rgdi"), _gate_drain),
    Extension("substrate network", ("csub", "rsub"), _substrate, 0.9),
    Extension("body effect", ("csub", "rsub", "cgb", "gmb"), _body, 0.85),
    Extension("off-state channel", ("cgsi", "rgsi", "gds"), _off_state),
    _from_zero("gate pad", "cga"),
    _from_zero("access coupling", "cgda"),
    _from_zero("inner drain capacitance", "cdsi"),
    _from_zero("channel lag", "taud", plausibility=0.6),
    Extension("slow currents", ("gdii", "gmii", "tauii"), _slow_currents, 0.35),
    _from_zero("gate leakage", "ggs", "ggd", plausibility=0.6),
    Extension("package", ("lga", "lda", "cga"), _package),
    _from_zero("source lead", "lsa"),
)


def _correlation(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    return [{"rho": 0.0} if now["gdn"] else {}]


def _slow_noise(now: dict[str, float], typical: dict[str, float]) -> list[dict[str, float]]:
    return [{"gln": 0.3 * now["gdn"], "tauln": 100 * typical["s"]} if now["gdn"] else {}]


# These need all four noise parameters; a 50 ohm noise figure does not determine them.
NOISE_EXTENSIONS = (
    Extension("noise correlation", ("rho",), _correlation),
    Extension("slow drain noise", ("gln", "tauln"), _slow_noise),
)
