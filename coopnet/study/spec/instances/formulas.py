"""Arithmetic on a test bed's values. A formula is parsed and walked, and never run as Python."""

import ast
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from coopnet.base.errors import quoted, suggestion

_LONGEST = 500
_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE: dict[str, Callable[..., np.ndarray]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "round": np.rint,
    "floor": np.floor,
    "ceil": np.ceil,
}
_OF_TWO: dict[str, Callable[..., np.ndarray]] = {"min": np.minimum, "max": np.maximum}
_OVER_MEMBERS = ("sum", "mean")
_FUNCTIONS = (*_OF_ONE, *_OF_TWO, *_OVER_MEMBERS)
_ALLOWED = f"Use numbers, names, + - * / ** and brackets, and {', '.join(_FUNCTIONS)}."


@cache
def _parsed(formula: str) -> ast.expr:
    if len(formula) > _LONGEST:
        raise ValueError(f"a formula has up to {_LONGEST} characters. Name some of its parts.")
    try:
        return ast.parse(formula.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"{quoted(formula)} is no number or formula. {_ALLOWED}") from None


def _operands(node: ast.expr) -> list[ast.expr]:
    """Raises ValueError for anything but arithmetic."""
    match node:
        case ast.Name():
            return []
        case ast.Constant(value=number) if type(number) in (int, float):
            return []
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return [node.left, node.right]
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return [node.operand]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise ValueError(f"{quoted(name)} is not known. {suggestion(name, _FUNCTIONS)}")
            if len(arguments) != (2 if name in _OF_TWO else 1):
                raise ValueError(
                    f"{name} takes {'two values' if name in _OF_TWO else 'one value'}."
                )
            return arguments
    raise ValueError(f"{quoted(ast.unparse(node))} is not arithmetic. {_ALLOWED}")


def names_in(formula: str, also_summed: bool = True) -> set[str]:
    """The names that a formula uses, or only those outside sum and mean. Raises ValueError."""
    names = set()
    waiting = [_parsed(formula)]
    while waiting:
        node = waiting.pop()
        operands = _operands(node)
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif also_summed or _function_of(node) not in _OVER_MEMBERS:
            waiting += operands
    return names


def _function_of(node: ast.expr) -> str | None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def worked_out(formula: str, values: Mapping[str, np.ndarray], present: np.ndarray) -> np.ndarray:
    """The formula's value [instance, member]. `present` says which members an instance has."""

    def value_of(node: ast.expr) -> np.ndarray:
        if isinstance(node, ast.Name):
            return values[node.id]
        if isinstance(node, ast.Constant):
            return np.array(float(repr(node.value)))  # through text, a huge integer becomes inf
        operands = [value_of(operand) for operand in _operands(node)]
        if isinstance(node, ast.BinOp | ast.UnaryOp):
            return _OPERATORS[type(node.op)](*operands)
        function = str(_function_of(node))
        if function not in _OVER_MEMBERS:
            return (_OF_ONE | _OF_TWO)[function](*operands)
        total = np.where(present, operands[0], 0.0).sum(axis=1, keepdims=True)
        return total if function == "sum" else total / present.sum(axis=1, keepdims=True)

    with np.errstate(all="ignore"):  # the reader refuses any value that is not finite
        return np.broadcast_to(value_of(_parsed(formula)), present.shape)
