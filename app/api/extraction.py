"""The functions that make a model. Each takes the options of its kind as keywords."""

from typing import TYPE_CHECKING, cast

from cardsmith.common.options import takes_options
from cardsmith.common.threads import one_blas_thread
from cardsmith.kinds import ekv, fet, lumped, macromodel
from cardsmith.kinds import mesomos as predicted
from cardsmith.measurements.formats.read_port_data import PortData
from cardsmith.measurements.formats.read_rf_mosfets import RfMosData
from cardsmith.measurements.formats.read_transistors import FetData
from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.fet.model import FetModel
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.rational.model import RationalModel

if TYPE_CHECKING:
    from cardsmith.models.family.model import FamilyModel
    from cardsmith.prediction import Prediction


@takes_options(macromodel.MacromodelOptions)
def fit(network: PortData, options: macromodel.MacromodelOptions) -> RationalModel | DelayedModel:
    """Return a stable, passive rational model of S-parameters or of port waveforms.

    With `delays`, it is a `DelayedModel`, unless the data has no delay that is worth a line.

    network: a `skrf.Network` or a file of S-parameters; or waveforms, as files, folders, or
        mappings of columns such as time, a1, b1 and b2, one for each driven port.
    """
    with one_blas_thread():
        model: RationalModel | DelayedModel = macromodel.KIND.extract(network, options)
    return model


@takes_options(lumped.PhysicalOptions)
def fit_lumped(
    network: "PortData | FetData", options: lumped.PhysicalOptions
) -> "LumpedModel | FamilyModel[LumpedModel]":
    """Return a circuit of R, L, C and K for a coil, capacitor, transformer, resonator or line.

    network: a `skrf.Network`, or a file of S-parameters. For a `family`: a folder, a table, or a
        list of files or of networks that are each paired with a dictionary of parameters.
    """
    with one_blas_thread():
        model, _ = lumped.KIND.extract_with_extras(network, options)
    return cast("LumpedModel | FamilyModel[LumpedModel]", model)


@takes_options(fet.SmallSignalOptions)
def fit_fet(data: FetData, options: fet.SmallSignalOptions) -> "FetModel | FamilyModel[FetModel]":
    """Return the equivalent circuit of a common-source FET, or with `family` a scalable one.

    data: a `skrf.Network`; the path of a file, folder or manifest; a network paired with a
        dictionary of vgs, vds, length, finger_width, fingers and kelvin; or a list of those.
    """
    with one_blas_thread():
        model, _ = fet.KIND.extract_with_extras(data, options)
    return cast("FetModel | FamilyModel[FetModel]", model)


@takes_options(ekv.MosfetOptions)
def fit_ekv(data: RfMosData, options: ekv.MosfetOptions) -> EkvModel:
    """Return one EKV model for all the devices in the data. Values are in SI units.

    data: the path of an .mdm file, a table or a folder; a mapping of columns, such as vg, vd, id,
        w and l; a Touchstone file, or a pair of a `skrf.Network` and its conditions, such as vgs,
        vds, width and length; or a list of those.
    """
    with one_blas_thread():
        return ekv.KIND.extract(data, options)


def fit_bsim4(model: EkvModel) -> EkvModel:
    """Return the model with a BSIM4 card, fitted to the data that it holds. This runs ngspice."""
    from cardsmith.kinds.cards.bsim4 import card_simulator, with_card

    with one_blas_thread():
        return with_card(model, card_simulator())


@takes_options(predicted.PredictionOptions)
def mesomos(options: predicted.PredictionOptions) -> "Prediction":
    """Return an nMOS's curves and profiles, by the quasi-hydrodynamic channel model."""
    return predicted.KIND.predict(options)
