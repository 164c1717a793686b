"""Formulas, checked for units and worked out as far as they can be before the run."""

import ast
import math
from dataclasses import replace
from itertools import pairwise

from cellrack_procedures.evaluate import OPERATORS, true
from cellrack_procedures.language.datasheet import LOOKUPS
from cellrack_procedures.language.scope import Scope
from cellrack_procedures.language.tokens import parse
from cellrack_procedures.language.values import Quantity, Value, describe, same, truth
from cellrack_procedures.program import Expr
from cellrack_schemas import units
from cellrack_schemas.errors import suggest
from cellrack_schemas.units import Dimension

_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
# The number of arguments; None stands for two or more.
FUNCTIONS: dict[str, int | None] = {
    "abs": 1, "min": None, "max": None, "sqrt": 1, "floor": 1, "mod": 2, "known": 1, "change": 2, "rate": 2,
} | {name: len(kinds) for name, (kinds, _) in LOOKUPS.items()}  # fmt: skip
_TEMPERATURES = (["signal", "temperature"], ["signal", "ambient"], ["signal", "max_temperature"])


def apply(operator: str, *operands: Quantity) -> Expr:
    """The operation as a formula, or its result if the operands are constants."""
    constants = [operand.constant for operand in operands]
    if None in constants:
        return [operator, *(operand.stored for operand in operands)]
    if math.isinf(result := float(OPERATORS[operator](*constants))):
        raise ValueError("the value is too large")
    return result


class Formula:
    """Raises ValueError with words for the user."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._tree = parse(str(text))
        self._scope = scope
        self.names: dict[str, Value] = {}
        """What each name that was used stands for, as it was typed."""

    def value(self) -> Value:
        return self._value(self._tree.root)

    def alternatives(self) -> list[tuple[str, Value]]:
        """The text and the value of each part of `a or b or c`."""
        root = self._tree.root
        parts = root.values if isinstance(root, ast.BoolOp) and isinstance(root.op, ast.Or) else [root]
        return [(self._tree.text(part), self._value(part)) for part in parts]

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name():
                return self._atom(node.id)
            case ast.UnaryOp(op=ast.Not()):
                return truth(apply("not", self._truth(node.operand)))
            case ast.UnaryOp():
                operand = self._quantity(node.operand)
                return replace(operand, expr=apply("neg", operand)) if isinstance(node.op, ast.USub) else operand
            case ast.BinOp() if type(node.op) in _SIGNS:
                return self._arithmetic(node)
            case ast.BoolOp():
                return self._logic(node)
            case ast.Compare():
                pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
                parts = [self._comparison(_SIGNS[type(sign)], *sides) for sign, sides in pairs]
                return parts[0] if len(parts) == 1 else truth(apply("and", *parts))
            case ast.IfExp():
                return self._choice(node)
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return self._call(self._tree.atoms[function.id].text.lower(), node.args)
        raise ValueError(f"found '{self._tree.text(node)}', which is not a value or a formula")

    def _atom(self, key: str) -> Value:
        atom = self._tree.atoms[key]
        if atom.value is None:
            self.names[atom.text] = self._scope.look_up(atom.text)
            return self.names[atom.text]
        if atom.of_it and isinstance(atom.value, Quantity):
            return replace(atom.value, expr=apply("*", atom.value, Quantity(self._scope.cell.it, None)))
        return atom.value

    def _quantity(self, node: ast.expr, kind: units.Kind | None = None) -> Quantity:
        value = self._value(node)
        if not isinstance(value, Quantity) or (kind and not value.fits(kind.dimension)):
            raise ValueError(f"'{self._tree.text(node)}' is {describe(value)}; wanted {(kind or units.NUMBER).name}")
        return value

    def _truth(self, node: ast.expr) -> Quantity:
        return self._quantity(node, units.NUMBER._replace(name="a comparison"))

    def _alike(self, *nodes: ast.expr) -> tuple[list[Quantity], Dimension | None]:
        values = [self._quantity(node) for node in nodes]
        return values, self._common(list(zip(nodes, values, strict=True)))

    def _common(self, operands: list[tuple[ast.expr, Quantity]]) -> Dimension | None:
        typed = [(node, value) for node, value in operands if value.dimension is not None]
        for (node, value), (other_node, other) in pairwise(typed):
            if value.dimension != other.dimension:
                one, two = self._tree.text(node), self._tree.text(other_node)
                raise ValueError(f"'{one}' is {describe(value)} and '{two}' is {describe(other)}; the units must agree")
        return typed[0][1].dimension if typed else None

    def _arithmetic(self, node: ast.BinOp) -> Quantity:
        sign = _SIGNS[type(node.op)]
        if sign in "+-":
            (left, right), dimension = self._alike(node.left, node.right)
            return Quantity(apply(sign, left, right), dimension, left.unit if left.unit in ("%", "K") else "")
        left, right = self._quantity(node.left), self._quantity(node.right)
        if sign == "/" and right.constant == 0:
            raise ValueError(f"'{self._tree.text(node)}' divides by zero")
        if left.dimension is None or right.dimension is None:
            return Quantity(apply(sign, left, right), None)
        return Quantity(apply(sign, left, right), left.dimension.times(right.dimension, 1 if sign == "*" else -1))

    def _logic(self, node: ast.BoolOp) -> Quantity:
        deciding = isinstance(node.op, ast.Or)
        open_parts = []
        for part in node.values:
            value = self._truth(part)
            if value.constant is None:
                open_parts.append(value)
            elif true(value.constant) == deciding:
                return truth(deciding)
        if len(open_parts) == 1:
            return truth(open_parts[0].expr)
        return truth(apply("or" if deciding else "and", *open_parts))

    def _comparison(self, sign: str, left_node: ast.expr, right_node: ast.expr) -> Quantity:
        left, right = self._value(left_node), self._value(right_node)
        if isinstance(left, str) and isinstance(right, str) and sign in ("==", "!="):
            return truth(same(left, right) == (sign == "=="))
        if not isinstance(left, Quantity) or not isinstance(right, Quantity):
            raise ValueError(f"{describe(left)} and {describe(right)} cannot be compared with '{sign}'")
        self._common([(left_node, left), (right_node, right)])
        if left.missing or right.missing:
            return truth(False)
        if left.constant is not None and right.constant is None:
            sign, left, right = _MIRRORED[sign], right, left
        if left.expr in _TEMPERATURES and right.unit.upper() == "K":
            raise ValueError("write a temperature in degC; K is for differences")
        if left.constant is not None and right.constant is not None and same(left, right):
            # 1/3 It times three is It, whatever the last bit says.
            return truth("=" in sign and sign != "!=")
        return truth(apply(sign, left, right))

    def _choice(self, node: ast.IfExp) -> Value:
        test = self._truth(node.test)
        if test.constant is not None:
            return self._value(node.body if true(test.constant) else node.orelse)
        (then, otherwise), dimension = self._alike(node.body, node.orelse)
        return Quantity(apply("if", test, then, otherwise), dimension, then.unit or otherwise.unit)

    def _call(self, name: str, arguments: list[ast.expr]) -> Quantity:
        if name not in FUNCTIONS:
            raise ValueError(f"unknown function '{name}'; {suggest(name, FUNCTIONS)}")
        count = FUNCTIONS[name]
        if len(arguments) != count if count else len(arguments) < 2:
            raise ValueError(f"'{name}' takes {count or 'two or more'} value(s), and has {len(arguments)}")
        if name in LOOKUPS:
            kinds, look_up = LOOKUPS[name]
            given = [self._constant(node, kind) for node, kind in zip(arguments, kinds, strict=True)]
            return Quantity(float(look_up(self._scope.cell, *given)), units.CURRENT.dimension)
        if name in ("change", "rate"):
            return self._movement(name, *arguments)
        if name == "floor":
            return Quantity(apply(name, self._quantity(arguments[0], units.NUMBER)), Dimension())
        values, dimension = self._alike(*arguments)
        if name == "known":
            return truth(apply(name, *values))
        if name == "sqrt" and dimension:
            if any(power % 2 for power in dimension):
                raise ValueError(f"{describe(values[0])} has no square root")
            dimension = Dimension(*(power // 2 for power in dimension))
        return Quantity(apply(name, *values), dimension, "" if name == "sqrt" else values[0].unit)

    def _constant(self, node: ast.expr, kind: units.Kind) -> float:
        value = self._quantity(node, kind)
        if value.constant is None or value.missing:
            raise ValueError(f"'{self._tree.text(node)}' must be known before the run")
        return value.constant

    def _movement(self, name: str, signal_node: ast.expr, window_node: ast.expr) -> Quantity:
        signal, window = self._quantity(signal_node), self._constant(window_node, units.DURATION)
        if not (isinstance(signal.expr, list) and signal.expr[0] == "signal" and signal.dimension and window >= 0.001):
            raise ValueError(f"'{name}' takes a measurement and a time, such as {name}(temperature, 1 min)")
        dimension = signal.dimension.times(units.DURATION.dimension, -1) if name == "rate" else signal.dimension
        return Quantity([name, signal.expr[1], window], dimension)
