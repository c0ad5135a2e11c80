"""The arithmetic that a MATPOWER file does on its own numbers, such as a change of units.

A statement is parsed into a syntax tree, and only the nodes named here are given a value. Nothing
is passed to an interpreter.
"""

import ast
import re
from typing import Any

import numpy as np

from opfrel.support.arrays import Floats, Ints

MAX_STATEMENT_CHARACTERS = 1000
# The names that MATPOWER's index functions return, in their order, with the values of those names.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P "
        "LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 "
        "PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
}
_FUNCTIONS = {
    **{"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
# MATLAB's .* and ./ are written @ and //, which Python gives the same precedence.
_SPELLINGS = ((".*", "@"), ("./", "//"), (".^", "^"), ("^", "**"))
_OPERATORS: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Pow: np.power},
    **{ast.Mult: np.multiply, ast.MatMult: np.multiply},
    **{ast.Div: np.divide, ast.FloorDiv: np.divide},
}
# Between brackets, a space parts two values unless an operator has one on both sides.
_LIST_GAP = re.compile(r"(?<=[\w)])\s+(?=[-+]?[\w.(])")


class NotArithmetic(ValueError):
    """The text is code of another kind, or its value is not defined."""


class Arithmetic:
    """The variables of a file, and the `fields` of its case, which an assignment changes."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.variables: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "true": 1, "false": 0}

    def number(self, text: str) -> float:
        return self._number(_tree(text))

    def _number(self, node: ast.expr) -> float:
        value = self._value(node)
        if value.size != 1:
            raise NotArithmetic
        return value.item()

    def apply(self, statement: str) -> None:
        """Carry out an assignment, or a call that names the columns."""
        left, _, right = (part.strip() for part in statement.partition("="))
        if left == "define_constants" and not right:
            for names, values in _INDICES.values():
                self.variables |= zip(names.split(), values, strict=True)
            return
        if (called := right.removesuffix("()")) in _INDICES and left.startswith("["):
            self.variables |= zip(re.findall(r"\w+|~", left), _INDICES[called][1], strict=False)
            return
        value = self._value(_tree(right)).copy()
        match _tree(left):
            case ast.Name(name):
                self.variables[name] = value
            case ast.Attribute(ast.Name(), name):
                self.fields[name] = value
            case ast.Call(ast.Attribute(ast.Name(), name), [rows, columns], []):
                matrix, part = self._part(name, rows, columns)
                if value.size != 1 and value.shape != matrix[part].shape:
                    raise NotArithmetic
                matrix[part] = value
            case _:
                raise NotArithmetic

    def _value(self, node: ast.expr) -> Floats:
        value: Any
        with np.errstate(all="ignore"):
            match node:
                case ast.Constant(float() | int() as value) if abs(value) < 1e300:
                    pass
                case ast.Name(name) if name in self.variables:
                    value = self.variables[name]
                case ast.Attribute(ast.Name(), name):
                    value = self._matrix(name)
                case ast.List(items):
                    value = [self._number(item) for item in items]
                case ast.UnaryOp(ast.USub(), operand):
                    value = -self._value(operand)
                case ast.UnaryOp(ast.UAdd(), operand):
                    value = self._value(operand)
                case ast.BinOp(_, ast.Pow(), right) if "**" in ast.unparse(right):
                    raise NotArithmetic  # MATLAB reads a^b^c from the left, Python from the right
                case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                    value = _combined(self._value(left), operator, self._value(right))
                case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                    value = _FUNCTIONS[name](self._value(argument))
                case ast.Call(ast.Attribute(ast.Name(), name), [rows, columns], []):
                    matrix, part = self._part(name, rows, columns)
                    value = matrix[part]
                case _:
                    raise NotArithmetic
        return np.atleast_2d(np.asarray(value, float))

    def _matrix(self, name: str) -> Floats:
        if not isinstance(matrix := self.fields.get(name), np.ndarray):
            raise NotArithmetic
        return matrix

    def _part(self, name: str, rows: ast.expr, columns: ast.expr) -> tuple[Floats, tuple]:
        matrix = self._matrix(name)
        height, width = matrix.shape
        return matrix, np.ix_(self._positions(rows, height), self._positions(columns, width))

    def _positions(self, node: ast.expr, count: int) -> Ints:
        """Return the rows or columns that an index names, counted from 0."""
        match node:
            case ast.Tuple([]):
                return np.arange(count)
            case ast.Tuple([first, last]):
                start, end = (self._positions(each, count).max() for each in (first, last))
                return np.arange(start, end + 1)
        numbers = self._value(node).ravel()
        if not 0 < len(numbers) <= count or not np.isin(numbers, np.arange(count) + 1).all():
            raise NotArithmetic
        return numbers.astype(np.int64) - 1


def _tree(text: str) -> ast.expr:
    """Parse an expression. As an index, `:` becomes () and `a:b` becomes (a, b)."""
    if len(text) > MAX_STATEMENT_CHARACTERS:
        raise NotArithmetic
    for theirs, ours in _SPELLINGS:
        text = text.replace(theirs, ours)
    text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "()", text)
    text = re.sub(r"(?<=[(,])\s*(\w+)\s*:\s*(\w+)\s*(?=[,)])", r"(\1, \2)", text)
    text = re.sub(r"\[[^\]]*\]", lambda row: _LIST_GAP.sub(",", row[0]), text)
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic from None


def _combined(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    """Work element by element. A product, quotient or power of matrices is refused."""
    match operator:
        case ast.Mult():
            allowed = 1 in (left.size, right.size)
        case ast.Div():
            allowed = right.size == 1
        case ast.Pow():
            allowed = left.size == right.size == 1
        case _:
            allowed = left.shape == right.shape or 1 in (left.size, right.size)
    if not allowed:
        raise NotArithmetic
    return _OPERATORS[type(operator)](left, right)
