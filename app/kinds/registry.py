"""Finding the kinds: every module of this folder that defines a `KIND`."""

import pkgutil
from functools import cache
from importlib import import_module

from cardsmith import kinds
from cardsmith.common.errors import InputError
from cardsmith.kinds.base import AnyKind


@cache
def _every_kind() -> dict[str, AnyKind]:
    names = (module.name for module in pkgutil.iter_modules(kinds.__path__))
    modules = (import_module(f"{kinds.__name__}.{name}") for name in names)
    return {module.KIND.name: module.KIND for module in modules if hasattr(module, "KIND")}


def all_kinds() -> dict[str, AnyKind]:
    """Return the kinds that make models, by the name of their command."""
    return {name: kind for name, kind in _every_kind().items() if not kind.is_made_by_others}


def stored_kinds() -> dict[str, AnyKind]:
    """Return the kinds that have a type of model of their own."""
    return {name: kind for name, kind in _every_kind().items() if kind.has_own_model}


def kind_of(model: object) -> AnyKind:
    kind = stored_kinds().get(getattr(type(model), "kind", ""))
    if kind is None:
        raise InputError(f"expected a cardsmith model, not {type(model).__name__}")
    return kind
