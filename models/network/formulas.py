"""The values of elements, as arithmetic on a circuit's parameters, with exact derivatives."""

import ast
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt
from cardsmith.models.network.circuit import Value

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_CHARACTERS = re.compile(r"[\w.+\-*/() ]{1,5000}", re.ASCII)
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.Load)
# The imaginary part of f(x + ih) / h is the derivative, and no difference loses digits.
_COMPLEX_STEP = 1e-80


class Formulas:
    """Computes several values from the parameters `names`, with + - * / and sqrt."""

    def __init__(self, values: Sequence[Value], names: Sequence[str]) -> None:
        places = {name: f"x[{k}]" for k, name in enumerate(names)}
        # Most values are just a parameter, and those need no arithmetic.
        computed = [value for value in values if value not in places]
        order: list[Value] = [*names, *computed]
        index = {value: k for k, value in enumerate(order)}
        self._places = np.array([index[value] for value in values], int)
        self._count = len(order)
        texts = "".join(f"{_as_python(value, places)}," for value in computed)
        self._code = compile(f"({texts})", "formulas", "eval")

    def __call__(self, parameters: RealArray) -> RealArray:
        found: RealArray = np.concatenate([parameters, self._computed(parameters)])[self._places]
        return found

    def slopes(self, parameters: RealArray) -> RealArray:
        """Return the derivatives, shaped (values, parameters)."""
        count = len(parameters)
        slopes = np.eye(self._count, count)
        stepped = parameters[:, None] + 1j * _COMPLEX_STEP * slopes[:count]
        for row, value in enumerate(self._computed(stepped), count):
            slopes[row] = value.imag / _COMPLEX_STEP
        return slopes[self._places]

    def _computed(self, parameters: RealArray) -> tuple[RealArray, ...]:
        # The code holds nothing but the arithmetic that `_as_python` lets through.
        found: tuple[RealArray, ...] = eval(
            self._code, {"__builtins__": {}, "sqrt": np.sqrt, "x": parameters}
        )
        return found


def names_in(value: Value) -> list[str]:
    """Return the parameters that a value reads."""
    return [n for n in _NAME.findall(value) if n != "sqrt"] if isinstance(value, str) else []


def _as_python(value: Value, places: dict[str, str]) -> str:
    if not isinstance(value, str):
        return repr(float(value))
    if not _is_arithmetic(value):
        raise InputError(f"{excerpt(value)} is not a formula of numbers, names, + - * / and sqrt")
    for name in names_in(value):
        if name not in places:
            raise InputError(f"{excerpt(value)} reads {name}, which is not a parameter")
    return _NAME.sub(lambda name: places.get(name[0], name[0]), value)


@lru_cache(maxsize=4096)
def _is_arithmetic(text: str) -> bool:
    if not _CHARACTERS.fullmatch(text):
        return False
    # A parameter may be spelt like one of Python's keywords.
    plain = _NAME.sub(lambda name: "sqrt" if name[0] == "sqrt" else "x", text.strip())
    try:
        nodes = list(ast.walk(ast.parse(plain, mode="eval").body))
    except (SyntaxError, RecursionError, MemoryError):
        return False
    called = [node.func for node in nodes if isinstance(node, ast.Call) and len(node.args) == 1]

    def is_allowed(node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            return (node.id == "sqrt") == (node in called)
        if isinstance(node, ast.Call):
            return isinstance(node.func, ast.Name) and node.func in called
        if isinstance(node, ast.Constant):
            return isinstance(node.value, int | float)
        return isinstance(node, _ARITHMETIC)

    return all(map(is_allowed, nodes))
