"""Choosing an instance of a family."""

from cardsmith.common.errors import InputError
from cardsmith.common.options import takes_options
from cardsmith.common.threads import one_blas_thread
from cardsmith.extractor.family.design import Design, best_instance
from cardsmith.extractor.family.options import DesignOptions
from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of
from cardsmith.models.family.model import FamilyModel


@takes_options(DesignOptions)
def design(family: Model, options: DesignOptions) -> Design:
    """Return the instance that best meets the demands, in the valid region and with whole turns.

    family: a model that was made with `family=True`. Demands are mappings, as in {"L": 1.2e-9}.
    """
    if not isinstance(family, FamilyModel):
        raise InputError(
            f"a design needs a family, and this model is of the kind {kind_of(family).name}; "
            "--family makes one"
        )
    with one_blas_thread():
        return best_instance(family, options)
