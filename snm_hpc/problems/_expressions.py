"""Arithmetic in a job file. It is parsed into a tree of functions, and never passed to `eval`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from snm_hpc._errors import InputError, suggest

LONGEST = 2000  # characters
_DEEPEST = 200  # operations within each other
_CONSTANTS = {"pi": math.pi, "e": math.e}
_OF_ONE = "sqrt exp expm1 log log10 log2 log1p sin cos tan asin acos atan sinh cosh tanh floor ceil"
# With the fewest and the most arguments.
_FUNCTIONS: dict[str, tuple[Callable[..., float], int, float]] = {
    **{name: (getattr(math, name), 1, 1) for name in _OF_ONE.split()},
    "ln": (math.log, 1, 1),
    "abs": (abs, 1, 1),
    "atan2": (math.atan2, 2, 2),
    "pow": (math.pow, 2, 2),
    "hypot": (math.hypot, 2, math.inf),
    "min": (min, 2, math.inf),
    "max": (max, 2, math.inf),
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TOKEN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|([^\W\d]\w*)|(\*\*|[-+*/^(),])|(\S)")
_RELATION = re.compile(r"(<=|>=|==|[<>=≤≥])")
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "=="}

Values = Mapping[str, float]
_Node = Callable[[Values], float]


class Expression:
    """Call it with the values of its names.

    Attributes:
        names: those of `known` that it uses.
    """

    def __init__(self, text: str, known: Collection[str]) -> None:
        if len(text) > LONGEST:
            raise InputError(f"is longer than the limit of {LONGEST:,} characters")
        self._text, self._known = text.strip(), known
        self._words: list[str] = []
        self.names: set[str] = set()
        try:
            python = _TOKEN.sub(self._as_python, " ".join(text.replace("−", "-").split()))
            tree = ast.parse(python.strip(), mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise self._no_arithmetic() from None
        self._root = self._node(tree.body, 0)

    def __call__(self, values: Values) -> float:
        """NaN where it has no value, as for the root of a negative number."""
        try:
            return float(self._root(values))
        except (ArithmeticError, ValueError):
            return math.nan

    def _as_python(self, token: re.Match[str]) -> str:
        """A user's name may be one of Python's own words, such as lambda."""
        number, word, symbol, other = token.groups()
        if other:
            raise InputError(f"'{self._text:.80}' has `{other}`, which is no arithmetic")
        if word:
            self._words.append(word)
            return f" _{len(self._words) - 1} "
        return f" {min(float(number), 1e308)!r} " if number else symbol.replace("^", "**")

    def _node(self, node: ast.expr, depth: int) -> _Node:
        if depth > _DEEPEST:
            raise InputError(f"has more than the limit of {_DEEPEST} operations within each other")
        match node:
            case ast.Constant(float(number)):
                return lambda _: number
            case ast.Name(placeholder):
                return self._name(self._words[int(placeholder[1:])])
            case ast.UnaryOp(symbol, operand) if type(symbol) in _OPERATORS:
                function, operands = _OPERATORS[type(symbol)], [operand]
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                function, operands = _OPERATORS[type(operation)], [left, right]
            case ast.Call(ast.Name(placeholder), operands, []):
                function = _function(self._words[int(placeholder[1:])], len(operands))
            case _:
                raise self._no_arithmetic()
        parts = [self._node(operand, depth + 1) for operand in operands]
        return lambda values: function(*[part(values) for part in parts])

    def _name(self, name: str) -> _Node:
        if name in self._known:
            self.names.add(name)
            return operator.itemgetter(name)
        if name in _CONSTANTS:
            return lambda _: _CONSTANTS[name]
        raise InputError(f"'{name}' in '{self._text:.80}' is unknown; {suggest(name, self._known)}")

    def _no_arithmetic(self) -> InputError:
        return InputError(
            f"'{self._text:.80}' is no arithmetic; write names, numbers with a decimal point, "
            "+ - * / ^, brackets, and functions such as sqrt(x)"
        )


def _function(name: str, arguments: int) -> Callable[..., float]:
    if name not in _FUNCTIONS:
        raise InputError(f"there is no function '{name}'; {suggest(name, _FUNCTIONS)}")
    function, fewest, most = _FUNCTIONS[name]
    if not fewest <= arguments <= most:
        raise InputError(f"{name} takes {'at least ' * (most > fewest)}{fewest}, not {arguments}")
    return function


class Relation(NamedTuple):
    """smaller <= larger. With `symbol` "<" they may not be equal, and with "==" they must."""

    text: str
    smaller: Expression
    symbol: str
    larger: Expression

    @property
    def names(self) -> set[str]:
        return self.smaller.names | self.larger.names


def relations_in(text: str, known: Collection[str]) -> list[Relation]:
    """One, or several for a chain such as 0 <= a + b <= 1."""
    parts = [part.strip() for part in _RELATION.split(text)]
    if len(parts) < 3 or "!=" in text:
        raise InputError(f"'{text:.80}' compares nothing; write <=, >= or == between two sides")
    relations = []
    for left, spelt, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        symbol, sides = _SPELLINGS.get(spelt, spelt), [Expression(s, known) for s in (left, right)]
        smaller, larger = sides[::-1] if ">" in symbol else sides
        relations.append(
            Relation(f"{left} {symbol} {right}", smaller, symbol.replace(">", "<"), larger)
        )
    return relations
