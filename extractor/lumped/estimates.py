"""Direct estimates that several starting rules share. They need only be roughly right."""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.reactances import below_resonance, quality
from cardsmith.models.network.circuit import Nodes

# A capacitance that does not show starts with this share of the part's own susceptance at the top.
FAINT = 0.01
# The lowest samples are those up to this multiple of the first frequency.
_LOWEST = 1.5
# A resistance that does not show starts at this share of the reactance.
_LEAST_LOSS = 1e-4
# A loss that rises faster than skin effect can, and is this share of the impedance, is a core's.
_SKIN_EXPONENT, _CORE_LOSS_TANGENT = 0.55, 0.01
# The wire then starts with this share of the lowest sample's resistance.
_WIRE_SHARE = 0.001


class Coil(NamedTuple):
    """The resistance at the lowest frequency, and the inductance well below the resonance.

    `added` is the further resistance at `omega`, where Q peaks. `farads` lies across the coil.
    `at` holds the samples at which the inductance was read.
    """

    ohms: float
    henries: float
    added: float
    omega: float
    farads: float
    at: slice


def lowest(omega: RealArray) -> slice:
    return slice(0, int(np.searchsorted(omega, _LOWEST * omega[0])))


def positive(values: RealArray, least: float) -> float:
    """Return the median, or `least` if noise or another effect has made that smaller."""
    return max(float(np.median(np.nan_to_num(values))) if len(values) else 0.0, float(least))


def coil_estimate(omega: RealArray, ohms: ComplexArray) -> Coil:
    below = below_resonance(ohms)
    peak = int((quality(ohms) * below).argmax())
    last = int(below.sum()) - 1
    peak = min(peak, int(np.searchsorted(omega, omega[last] / 2)))
    at = slice(int(np.searchsorted(omega, omega[peak] / 3)), peak + 1)
    henries = positive(ohms.imag[at] / omega[at], FAINT * np.median(np.abs(ohms[at]) / omega[at]))
    low = lowest(omega)
    resistance = positive(ohms.real[low], _LEAST_LOSS * np.abs(ohms[low]).min())
    added = positive(ohms.real[at] - resistance, resistance / 5)
    top = slice(int(np.searchsorted(omega, omega[last] / _LOWEST)), last + 1)
    farads = ((1 / ohms - 1 / (resistance + 1j * omega * henries)).imag / omega)[top]
    least = FAINT / (omega[-1] ** 2 * henries)
    return Coil(resistance, henries, added, float(omega[peak]), positive(farads, least), at)


def rung(ohms: float, omega: float) -> dict[str, float]:
    """Return a resistor and an inductor in parallel, with this corner frequency."""
    return {"r": ohms, "l": ohms / omega}


class Substrate(NamedTuple):
    """An oxide capacitance, in series with the silicon's resistance and capacitance in parallel."""

    oxide: float
    ohms: float
    farads: float

    def scaled(self, share: float) -> "Substrate":
        return Substrate(self.oxide * share, self.ohms / share, self.farads * share)


def substrate_estimate(omega: RealArray, siemens: ComplexArray, least: float) -> Substrate:
    """Return the best of a range of corner frequencies, for each of which the rest is linear.

    `least` is a capacitance too small to matter.
    """
    corners = np.geomspace(omega[0] / 2, omega[-1] * 2, 20)
    relaxing = 1j * omega / (1 + 1j * omega / corners[:, None])
    weight = 1 / np.sqrt(omega)
    terms = np.stack([np.broadcast_to(1j * omega, relaxing.shape), relaxing], axis=2)
    terms, wanted = terms * weight[:, None], np.nan_to_num(siemens * weight)
    normal, right = (terms.conj().mT @ terms).real, (wanted @ terms.conj()).real
    found = (np.linalg.pinv(normal) @ right[:, :, None]).clip(least)
    best = int(np.linalg.norm((terms @ found)[:, :, 0] - wanted, axis=1).argmin())
    fast, slow = found[best, :, 0]
    oxide = fast + slow
    farads = oxide * fast / slow
    return Substrate(oxide, 1 / (corners[best] * (oxide + farads)), farads)


def add_substrate(draft: Draft, tag: str, nodes: list[str], where: str, start: Substrate) -> None:
    """Put the same oxide and silicon under each of the nodes."""
    title, inner = "Oxide and substrate", [f"sub_{node}" for node in nodes]
    oxides: list[Nodes] = list(zip(nodes, inner, strict=True))
    below: list[Nodes] = [(node, "ref") for node in inner]
    draft.add(title, f"cox{tag}", oxides, start.oxide, f"oxide capacitance {where}")
    draft.oxides.add(f"cox{tag}")
    draft.add(title, f"rsub{tag}", below, start.ohms, f"substrate resistance {where}")
    draft.add(title, f"csub{tag}", below, start.farads, f"substrate capacitance {where}")


def ground_sites(tag: str, nodes: list[str], where: str) -> list[Site]:
    """Return the sites for a plain and for a lossy capacitance from the nodes to ref."""
    across = tuple((node, "ref") for node in nodes)
    title = "Capacitance to ref"
    return [
        Site(f"g{tag}", f"capacitance to ref {where}", "c", title, across=across),
        Site(f"gl{tag}", f"loss to ref {where}", "rc", title, across=across),
    ]


def core_limited(draft: Draft, name: str, survey: Survey, ohms: ComplexArray) -> bool:
    """Start the DC resistance `name` low if the lowest samples show a core's loss.

    A fit would otherwise take much of that loss for the wire's, and drop a bias across it.
    """
    omega = survey.omega
    first, then = lowest(omega), slice(*np.searchsorted(omega, omega[0] * np.array([2, 3.1])))
    if survey.data.frequency[0] == 0 or then.start == then.stop:
        return False
    low, high = np.median(ohms.real[first]), np.median(ohms.real[then])
    span = np.median(omega[then]) / np.median(omega[first])
    if not (
        low > _CORE_LOSS_TANGENT * np.abs(ohms[first]).max() and high > low * span**_SKIN_EXPONENT
    ):
        return False
    draft.values[name] = _WIRE_SHARE * low
    draft.hidden[name] = low
    return True
