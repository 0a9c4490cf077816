"""For each kind of model, how the layers below are wired together."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.kinds.base import Kind


def _lazily(module: str) -> Callable[[], Kind[Any]]:
    return lambda: import_module(f"cardsmith.kinds.{module}").KIND


KINDS = {"fit": _lazily("macromodel"), "fet": _lazily("fet"), "ekv": _lazily("ekv")}


def kind_of(model: Any) -> Kind[Any]:
    name = getattr(type(model), "kind", None)
    if name not in KINDS:
        raise InputError(f"expected a cardsmith model, not {type(model).__name__}")
    return KINDS[name]()
