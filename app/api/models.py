"""The functions that write, load, verify or export a model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from cardsmith.common.options import Option, narrowed, takes_options
from cardsmith.common.progress import notices
from cardsmith.common.wording import listed
from cardsmith.foreign_elements import with_element_checks
from cardsmith.kinds import mesomos
from cardsmith.kinds.base import Extras, Model
from cardsmith.kinds.registry import kind_of
from cardsmith.measurements.formats.text import read_text
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.files import ModelFiles, load_stored
from cardsmith.publishing.forms import Draft
from cardsmith.publishing.steps import check, circuit_of, companion_paths, store

if TYPE_CHECKING:
    from PySpice.Spice.Netlist import SubCircuit

    from cardsmith.models.delayed.model import DelayedModel
    from cardsmith.models.ekv.model import EkvModel
    from cardsmith.models.family.model import AnyFamily
    from cardsmith.models.fet.model import FetModel
    from cardsmith.models.lumped.model import LumpedModel
    from cardsmith.models.rational.model import RationalModel
    from cardsmith.prediction import Prediction

PathLike = str | os.PathLike[str]


def write(
    model: Model,
    directory: PathLike,
    name: str,
    *,
    verification: Verification | None = None,
    prediction: "Prediction | None" = None,
    symbols: bool = False,
    osdi: bool = False,
    hspice: bool = False,
    scale: float = 1.0,
    spread: Mapping[str, float] | None = None,
    force: bool = False,
) -> ModelFiles:
    """Write NAME.cir, NAME.va, NAME.json and NAME.html, all or none. No simulator runs.

    With the result of `verify`, the report shows the checks and the simulated curves. With
    the `prediction` behind a model, it shows the profiles, and NAME.csv holds the curves.
    A MOSFET with a measured or a given `spread`, such as {"AVT": 3.5e-9}, also gets its corners
    and its Monte Carlo form. One with a BSIM4 card also gets NAME.bsim4.cir. `symbols`, `osdi`,
    `hspice`, `scale` and `force` do what the flags of those names do.

    An edited file is kept as a copy, and one that cardsmith did not write raises an InputError.
    Notices go to the logger "cardsmith.notices" as warnings.
    """
    model = kind_of(model).amended(model, None, spread or {})
    if verification is None:
        verification = Verification(()).assessed(kind_of(model).assess(model, None))
    extras = mesomos.KIND.extras(prediction) if prediction else Extras()
    delivery = Delivery(symbols=symbols, osdi=bool(osdi), hspice=hspice, scale=scale, force=force)
    folder = Path(directory)
    draft = Draft.of(model, circuit_of(model, name, delivery.scale), delivery, Settings(), folder)
    files, _, replaced = store(draft, extras, folder, verification)
    for notice in (*draft.notices(draft.emitted(folder)), *replaced):
        notices.warning(notice)
    return files


def load(
    target: ModelFiles | PathLike,
) -> "RationalModel | DelayedModel | LumpedModel | FetModel | EkvModel | AnyFamily":
    """Return the model that `write` stored, exactly."""
    model = load_stored(ModelFiles.find(target).json).model
    return cast(
        "RationalModel | DelayedModel | LumpedModel | FetModel | EkvModel | AnyFamily", model
    )


@dataclass(frozen=True, kw_only=True)
class _VerifyOptions(Settings):
    data: Annotated[
        object, Option("What to compare with, instead of the data in NAME.json.", python_only=True)
    ] = None


@takes_options(_VerifyOptions)
def verify(files: ModelFiles | PathLike, options: _VerifyOptions) -> Verification:
    """Simulate a written model's subcircuit and module. No file is changed.

    files: what `write` returned, or the path of one of those files.
    """
    found = ModelFiles.find(files)
    model, name, scale, is_current, withheld = load_stored(found.json)

    def text(path: Path) -> str:
        return "\n".join(read_text(path).lines)

    paths = companion_paths(model, found)
    # An earlier release wrote fewer forms of the same model.
    absent = [] if is_current else [path for path in paths.values() if not path.exists()]
    companions = {suffix: text(path) for suffix, path in paths.items() if path not in absent}
    emitted = Emitted(name, text(found.spice), text(found.veriloga), companions, scale=scale)
    simulated = check(model, emitted, options.data, narrowed(options, Settings), withheld)
    if absent:
        names = listed("file", [path.name for path in absent])
        notice = f"Not there, and so not checked: the {names}, which cardsmith write adds."
        simulated = replace(simulated, notices=(*simulated.notices, notice))
    return with_element_checks(simulated, model, emitted)


def to_pyspice(model: Model, name: str) -> "SubCircuit":
    """Return the model as a subcircuit for PySpice's `Circuit.subcircuit`."""
    from cardsmith.synthesis.dialects.pyspice import subcircuit

    return subcircuit(circuit_of(model, name))
