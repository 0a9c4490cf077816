"""Thermal noise with what it induces on gate and bulk, flicker noise, and shot noise.

The white inputs have the density 4 k T of a 1 ohm resistor, and pink has 1 V^2 / f, so they add
nothing to the operating point. white1 drives the drain current. `in_step` is the part of the
induced charge that is correlated with it, and `apart` the uncorrelated part, which white2 drives.
`noisy_charge` is the mean charge that a long channel would need to make the same thermal noise.
"""

from numpy import exp, maximum, sqrt

from cardsmith.models.ekv.functions import MOST_NANOAMPS, NANO, Namespace, Quantity, clipped
from cardsmith.models.expression import node, noise_gain, only_if

# These keep the square roots differentiable in a channel that is empty, far below any real noise.
_LEAST_CHARGE, _LEAST_VARIANCE, _LEAST_NANOAMPS = 1e-12, 1e-14, 1e-12
# The drain end keeps at least this share of its charge above that which just carries the current
# at the saturation velocity. The field, and with it the carriers' temperature, stays finite.
_LEAST_RESERVE = 0.1


def hot_carriers(e: Namespace) -> None:
    """Compute by how much the lateral field raises the noise of a short channel.

    The carriers' temperature rises as (1 + E / Ec)^2 while their mobility falls (Enz and Roy,
    2004). With u = q + 1/2, each slice then counts as u^3 / (u - u0) in place of u^2, where u0
    carries the current at the saturation velocity. The integral holds a logarithmic mean, which is
    two thirds of the geometric one and one third of the arithmetic one.
    """
    source, drain = e.qs + 0.5, e.qd + 0.5
    middle = (source + drain) / 2
    e.carrying = node(middle * maximum(1 - e.slow / e.drag, 0), 0, e.most_q)
    ends = [maximum(u - e.carrying, _LEAST_RESERVE * u) for u in (source, drain)]
    e.reserve = (2 * sqrt(ends[0] * ends[1]) + (ends[0] + ends[1]) / 2) / 3
    excess = e.carrying * (middle + e.carrying + e.carrying**2 / e.reserve)
    heated = 1 + e.KHOT * 3 * excess / (source**2 + source * drain + drain**2)
    # The tilt vanishes in weak inversion and at Vds = 0, where physics leaves no excess.
    fitted = e.KEX + e.KEXL * e.short + e.KEXQ * e.total_qs / (1 + e.total_qs)
    e.hot = noise_gain(heated * exp(fitted * e.tilt**2), 1e-4)


def _edge_charge(level: Quantity) -> Quantity:
    """Return the charge whose conductance is the slope of an edge transistor's current."""
    return level * (1 - exp(-level))


def _steering(e: Namespace) -> Quantity:
    """Return the slope of the normalised current over the pinch-off voltage, for flicker noise.

    Near the threshold, the edges and the screening of Coulomb scattering make up to half of it.
    """
    edges = only_if(e.edge_share, e.edge_share * (_edge_charge(e.edge_s) - _edge_charge(e.edge_d)))
    growth = 2 * e.screening * e.q_mean / (2 * maximum(e.qs, e.qd) + 1)
    mobility_rise = e.by_body * e.coulomb / e.drag * growth / (1 + e.screening * e.q_mean) ** 3
    return e.q_drop * (1 + (e.q_sum + 1) * mobility_rise) + edges


def _flicker_volts(e: Namespace) -> Quantity:
    """Return the flicker noise at 1 Hz, referred to the gate.

    A trapped charge shifts the flat band, and scatters too, which counts more as the channel fills.
    """
    weak = (e.KFWEAK + e.KFWEAKL * e.short) / (1 + e.q_sum)
    scattering = 1 + e.KFQ * exp(e.KFQL * e.short) * e.total_qs
    density = e.KF * exp(e.KFL * e.short) / (e.COX * e.weff * e.leff)
    return sqrt(density) * exp(weak / 2) * scattering


def channel_noise(e: Namespace) -> None:
    """Each slice of the channel drives the drain current alike, and the charge by its position.

    The integrals over the slices come to the second and third moments of q(x). A current by
    diffusion has the shot noise 2 q Id, whatever the ideality of its slope.
    """
    tilt, middle = e.tilt, e.q_sum + 1
    second, third = 1 / 3 - tilt**2 / 9, tilt * (2 * tilt**2 / 27 - 2 / 15)
    mean = e.q_mean + _LEAST_CHARGE
    edges = only_if(
        e.edge_share, e.edge_share * (_edge_charge(e.edge_s) + _edge_charge(e.edge_d)) / 2
    )
    e.one_way = e.q_drop / (e.q_sum + _LEAST_CHARGE)
    diffusing = 1 + (e.ute / e.ut - 1) * e.one_way**2 / middle
    e.excess_noise = maximum(e.KTH * e.shortening * diffusing, 0)
    e.noisy_charge = mean * e.hot + edges
    e.conductance = e.volts_per_q * e.beta / e.drag * e.continued
    e.in_step = tilt * second / 2 * sqrt(e.hot / (e.noisy_charge + _LEAST_CHARGE**2))
    own = (mean * second + e.q_drop * third / 2) / middle**2
    e.apart = sqrt(maximum(own - e.in_step**2, _LEAST_VARIANCE))

    e.thermal_gain = noise_gain(
        sqrt(e.excess_noise * e.conductance * e.noisy_charge + _LEAST_VARIANCE**3)
    )
    transconductance = e.conductance * e.shortening * _steering(e) / e.nq
    e.flicker_gain = noise_gain(transconductance * _flicker_volts(e))
    e.thermal_noise, e.flicker_amps = e.thermal_gain * e.white1, e.flicker_gain * e.pink
    e.ids_noise = e.thermal_noise + e.flicker_amps

    # A factor that may be zero has a root of its own, since a root has no derivative at zero.
    induced = sqrt(e.KTH * e.KIG * exp(e.KIGL * e.short)) * sqrt(e.hot / e.conductance) * e.kappa
    e.in_step_gain = noise_gain(e.SIGN * induced * e.in_step)
    e.apart_gain = noise_gain(induced * e.apart)
    e.gate_noise = node(e.in_step_gain * e.white1 - e.apart_gain * e.white2)
    mean_potential = e.root_body**2 + 2 * e.ute * maximum(maximum(e.qs, e.qd) - e.q_mean, 0)
    e.bulk_gain = noise_gain(e.gamma_eff / (2 * sqrt(mean_potential)))
    e.bulk_noise = node(e.bulk_gain * e.gate_noise)


def shot_noise(e: Namespace) -> None:
    """Each current across the oxide or a junction has the noise 2 q I."""

    def gain(nanoamps: Quantity) -> Quantity:
        size = sqrt(clipped(nanoamps, -MOST_NANOAMPS, MOST_NANOAMPS) ** 2 + _LEAST_NANOAMPS**2)
        return noise_gain(sqrt(e.KSHOT * NANO / (2 * e.ut)) * sqrt(size))

    e.gs_gain, e.gd_gain, e.bs_gain, e.bd_gain = map(
        gain, (e.nano_gs, e.nano_gd, e.nano_bs, e.nano_bd)
    )
    e.igs_noise = only_if(e.tunnels, e.gs_gain * e.white_gs)
    e.igd_noise = only_if(e.tunnels, e.gd_gain * e.white_gd)
    e.ibs_noise = e.bs_gain * e.white_bs
    e.ibd_noise = e.bd_gain * e.white_bd
