"""Arithmetic and filters over columns: a syntax tree checked against a whitelist, never run.

A truth value is 1, 0 or NaN (unknown), so a null passes neither `x > 0` nor its opposite.
"""

import ast
import functools
import keyword
import operator
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from astrolink_cli.errors import InputError, SettingsError, listing, suggest
from astrolink_cli.features.derived.astrometry import Astrometry
from astrolink_cli.features.derived.names import DERIVED, FAMILIES, VECTORS
from astrolink_cli.features.expression import Expression, Step, of_column
from astrolink_cli.features.operations import (
    ARITHMETIC,
    COMPARISONS,
    FUNCTIONS,
    arithmetic,
    as_real,
    bitwise,
    compare,
    logical,
    shifted,
)
from astrolink_cli.formats.table import Table

MOST_CHARACTERS = 2000
MOST_DEPTH = 100

_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""


def parse_features(text: str, table: Table) -> list[Expression]:
    """One expression, or one for each component of a vector column. A real name always wins."""
    name = table.find(text.strip("`")) or table.find(f"[{text}]")  # YAML strips the brackets
    if name is None and text.lower() in VECTORS:
        return [parse(part, table) for part in VECTORS[text.lower()]]
    if name is None:
        return [parse(text, table)]
    if shape := table.columns[name].shape:
        return [of_column(table, name, index) for index in range(int(np.prod(shape)))]
    return [of_column(table, name)]


def astrometry_of(table: Table, entries: Sequence[str] | None = None) -> Astrometry:
    """`entries` start it afresh."""
    if table.astrometry is None or entries is not None:
        table.astrometry = Astrometry(table, entries or (), lambda text: single(text, table))
    return table.astrometry


def parse(text: str, table: Table) -> Expression:
    if len(text) > MOST_CHARACTERS:
        raise SettingsError(
            f"the expression {text[:30]!r}... is longer than {MOST_CHARACTERS:,} characters. "
            "Compute it beforehand, as a column."
        )
    compiler = _Compiler(text, table)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(compiler.source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        if re.fullmatch(r"[\w .\[\]/-]*[\w\]]", text):
            raise table.no_column(text) from None
        raise compiler.refuse("it is not a column, and not a valid expression") from None
    step = compiler.build(tree, 0)
    if not compiler.numbers | compiler.texts:
        raise table.no_column(text)
    if isinstance(tree, ast.Name | ast.Subscript | ast.Attribute):
        return compiler.reference(tree)
    is_test = _is_test(tree)
    return Expression(
        text, frozenset(compiler.numbers), frozenset(compiler.texts), "", is_test, step
    )


def _is_test(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not() | ast.Invert()):
            return True
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return True
        case ast.Call(func=ast.Name(id="isnan" | "isfinite")):
            return True
    return False


class _Compiler:
    def __init__(self, text: str, table: Table) -> None:
        self.text, self.table = text, table
        self.numbers: set[str] = set()
        self.texts: set[str] = set()
        self._stand_ins: dict[str, str] = {}
        self.source = " ".join(self._hide_odd_names().splitlines()).strip()

    def refuse(self, reason: str) -> SettingsError:
        return SettingsError(
            f"cannot use {self.text[:200]!r}: {reason}. Expressions take columns, numbers, "
            "+ - * / **, comparisons, and, or, not, and functions such as log10."
        )

    def _hide_odd_names(self) -> str:
        """Replace names such as BP-RP, and any in backticks, with ones that Python can parse."""
        odd = [
            re.escape(name)
            for name in sorted(self.table.columns, key=len, reverse=True)
            if (not name.isidentifier() or keyword.iskeyword(name))
            and name not in ("and", "or", "not", "in")
            and re.search(r"[^\W\d]", name)
        ]
        names = rf"|(?<![\w.])(?:{'|'.join(odd)})(?!\w)" if odd else ""

        def hide(match: re.Match[str]) -> str:
            if match[0][0] in "'\"":
                return match[0]
            stand_in = f"_column_{len(self._stand_ins)}_"
            self._stand_ins[stand_in] = match[0].strip("`")
            return f" {stand_in} "

        return re.sub(_QUOTED + names, hide, self.text, flags=re.IGNORECASE)

    def build(self, node: ast.expr, depth: int) -> Step:
        if depth > MOST_DEPTH:
            raise self.refuse(f"it is nested more than {MOST_DEPTH} deep")

        def apply(function: Callable[..., Any], *nodes: ast.expr, real: bool = True) -> Step:
            steps = [self.build(operand, depth + 1) for operand in nodes]
            convert = as_real if real else lambda value: value
            return lambda columns: function(*(convert(step(columns)) for step in steps))

        def exactly(operation: Callable[..., Any], *nodes: ast.expr) -> Step:
            return apply(functools.partial(arithmetic, operation), *nodes, real=False)

        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return lambda columns: value
            case ast.Name(id="pi") if not self.table.find("pi"):
                return lambda columns: np.pi
            case ast.Name() | ast.Subscript() | ast.Attribute():
                reference = self.reference(node)
                self.numbers |= reference.numbers
                return reference.step
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as whole)):
                return self.build(ast.Constant(-whole), depth + 1)  # an id stays exact
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return exactly(
                    np.negative if isinstance(sign, ast.USub) else np.positive, node.operand
                )
            case ast.UnaryOp(op=op) if isinstance(op, ast.Not) or _is_test(node.operand):
                return apply(functools.partial(compare, operator.eq, 0), node.operand)
            case ast.BoolOp():
                return apply(functools.partial(logical, isinstance(node.op, ast.Or)), *node.values)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                either = isinstance(node.op, ast.BitOr)
                if _is_test(node.left) and _is_test(node.right):
                    return apply(functools.partial(logical, either), node.left, node.right)
                return apply(
                    functools.partial(bitwise, either, self.text), node.left, node.right, real=False
                )
            case ast.BinOp(op=ast.BitXor()):
                raise self.refuse("write a power as **, not ^")
            case ast.BinOp() if type(node.op) in ARITHMETIC:
                return exactly(ARITHMETIC[type(node.op)], node.left, node.right)
            case ast.BinOp(op=ast.LShift() | ast.RShift()):
                shift = functools.partial(shifted, isinstance(node.op, ast.LShift))
                return apply(shift, node.left, node.right, real=False)
            case ast.Compare():
                return self._comparison(node, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in FUNCTIONS:
                    raise SettingsError(
                        f"{self.text!r}: no function {name!r}. {suggest(name, FUNCTIONS)}"
                    )
                function, counts = FUNCTIONS[name]
                if len(node.args) not in counts:
                    raise self.refuse(f"{name} does not take {len(node.args)} arguments")
                return (exactly if name == "abs" else apply)(function, *node.args)
        raise self.refuse("part of it is not allowed")

    def reference(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name(id=word):
                index = None
            case ast.Subscript(value=ast.Name(id=word), slice=ast.Constant(value=int() as index)):
                pass
            case ast.Attribute(value=ast.Name(id=family), attr=part):
                return self._derived(f"{family}.{part}", None)
            case ast.Subscript(
                value=ast.Attribute(value=ast.Name(id=family), attr=part),
                slice=ast.Constant(value=int() as index),
            ):
                return self._derived(f"{family}.{part}", index)
            case ast.Attribute():
                raise self.refuse("part of it is not allowed")
            case _:
                raise self.refuse("a component is written as pos[0]")
        word = self._stand_ins.get(word, word)
        if word.lower() in DERIVED and not self.table.find(word):
            return self._derived(word, index)
        name = self.table.require(word)
        shape = self.table.columns[name].shape
        size = int(np.prod(shape))
        if (index is None and shape) or (index is not None and index >= size):
            raise InputError(
                f"{self.table.origin}: in {self.text!r}, column {name!r} has {size} "
                f"component(s). Name one, from {name}[0] to {name}[{size - 1}]."
            )
        return of_column(self.table, name, index)

    def _derived(self, name: str, index: int | None) -> Expression:
        parts = list(VECTORS.get(name.lower(), ()))
        if index is not None and index < len(parts):
            name = parts[index]
        elif parts:
            raise self.refuse(f"{name} is a vector. Name one of {listing(parts)}")
        elif name.partition(".")[0].lower() not in FAMILIES:
            raise self.refuse("part of it is not allowed")
        elif name.lower() not in DERIVED or index is not None:
            raise InputError(
                f"there is no derived column {name!r}. {suggest(name, [*VECTORS, *DERIVED])}"
            )
        return astrometry_of(self.table).expression(name.lower())

    def _comparison(self, node: ast.Compare, depth: int) -> Step:
        operands = [node.left, *node.comparators]
        if len(node.ops) > 1 and any(isinstance(n, ast.BinOp) and _is_test(n) for n in operands):
            raise self.refuse("join comparisons with 'and' or 'or', or put each in parentheses")
        tests = []
        for left, relation, right in zip(operands, node.ops, operands[1:], strict=False):
            if (
                isinstance(relation, ast.In | ast.NotIn)
                and isinstance(right, ast.Tuple | ast.List)
                and right.elts
            ):
                inside = isinstance(relation, ast.In)
                each = [
                    ast.Compare(left, [ast.Eq() if inside else ast.NotEq()], [e])
                    for e in right.elts
                ]
                tests.append(
                    self.build(ast.BoolOp(ast.Or() if inside else ast.And(), [*each]), depth + 1)
                )
            elif type(relation) in COMPARISONS:
                tests.append(self._pair(COMPARISONS[type(relation)], left, right, depth))
            else:
                raise self.refuse("compare with < <= == != >= > or in (...)")
        return lambda columns: logical(False, *(test(columns) for test in tests))

    def _pair(
        self, relation: Callable[..., Any], left: ast.expr, right: ast.expr, depth: int
    ) -> Step:
        match left, right:
            case (ast.Name() as name, ast.Constant(value=str() as word)) | (
                ast.Constant(value=str() as word),
                ast.Name() as name,
            ) if relation in (operator.eq, operator.ne):
                reference = self.reference(name)
                self.texts |= reference.numbers
                return lambda columns: compare(relation, reference(columns), word)
        first, second = self.build(left, depth + 1), self.build(right, depth + 1)
        return lambda columns: compare(relation, first(columns), second(columns))


def single(text: str, table: Table) -> Expression:
    found = parse_features(text, table)
    if len(found) != 1:
        raise InputError(f"{table.origin}: {text!r} is a vector. Name one component, as {text}[0].")
    return found[0]
