"""Compact models from measured data, proven in the simulator.

The names below are the public interface; docs/reference/python.md describes them. They load on
first use, so that importing the package, and `cardsmith --help`, cost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cardsmith.common.version import __version__ as __version__

_HOMES = {
    "fit": "api.extraction",
    "fit_lumped": "api.extraction",
    "fit_fet": "api.extraction",
    "fit_ekv": "api.extraction",
    "fit_bsim4": "api.extraction",
    "mesomos": "api.extraction",
    "design": "api.design",
    "read_network": "api.data",
    "check_data": "api.data",
    "deembed": "api.data",
    "write": "api.models",
    "load": "api.models",
    "verify": "api.models",
    "to_pyspice": "api.models",
    "release": "releases.build",
    "Release": "releases.build",
    "RationalModel": "models.rational.model",
    "LumpedModel": "models.lumped.model",
    "DelayedModel": "models.delayed.model",
    "FetModel": "models.fet.model",
    "EkvModel": "models.ekv.model",
    "FamilyModel": "models.family.model",
    "Design": "extractor.family.design",
    "Prediction": "prediction",
    "Deembedding": "measurements.deembedding.correction",
    "ModelFiles": "publishing.files",
    "violation_bands": "extractor.passivity.hamiltonian",
    "Check": "ngspice_tests.checks",
    "Verification": "ngspice_tests.checks",
    "CardsmithError": "common.errors",
    "InputError": "common.errors",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from cardsmith.api.data import check_data as check_data
    from cardsmith.api.data import deembed as deembed
    from cardsmith.api.data import read_network as read_network
    from cardsmith.api.design import design as design
    from cardsmith.api.extraction import fit as fit
    from cardsmith.api.extraction import fit_bsim4 as fit_bsim4
    from cardsmith.api.extraction import fit_ekv as fit_ekv
    from cardsmith.api.extraction import fit_fet as fit_fet
    from cardsmith.api.extraction import fit_lumped as fit_lumped
    from cardsmith.api.extraction import mesomos as mesomos
    from cardsmith.api.models import load as load
    from cardsmith.api.models import to_pyspice as to_pyspice
    from cardsmith.api.models import verify as verify
    from cardsmith.api.models import write as write
    from cardsmith.common.errors import CardsmithError as CardsmithError
    from cardsmith.common.errors import InputError as InputError
    from cardsmith.extractor.family.design import Design as Design
    from cardsmith.extractor.passivity.hamiltonian import violation_bands as violation_bands
    from cardsmith.measurements.deembedding.correction import Deembedding as Deembedding
    from cardsmith.models.delayed.model import DelayedModel as DelayedModel
    from cardsmith.models.ekv.model import EkvModel as EkvModel
    from cardsmith.models.family.model import FamilyModel as FamilyModel
    from cardsmith.models.fet.model import FetModel as FetModel
    from cardsmith.models.lumped.model import LumpedModel as LumpedModel
    from cardsmith.models.rational.model import RationalModel as RationalModel
    from cardsmith.ngspice_tests.checks import Check as Check
    from cardsmith.ngspice_tests.checks import Verification as Verification
    from cardsmith.prediction import Prediction as Prediction
    from cardsmith.publishing.files import ModelFiles as ModelFiles
    from cardsmith.releases.build import Release as Release
    from cardsmith.releases.build import release as release


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cardsmith' has no attribute {name!r}")
    return getattr(import_module(f"cardsmith.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
