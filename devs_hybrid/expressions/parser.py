"""Reading expressions. Text is parsed here and is never evaluated as Python."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted, suggestion
from .symbolic import DWELL, FUNCTIONS, At, Clock, Expr, Rises, Text, apply, exact, is_condition, symbol
from .tables import Lookup, Table

MAX_LENGTH = 2_000_000
MAX_NESTING = 50
MAX_BITS = 8192  # of the exact numbers that a power may make
MAX_EXPONENT = 1000

KEYWORDS = frozenset({"and", "or", "not", "if", "else", "true", "false", "True", "False"})
NAME = r"[^\W\d]\w*(?:\.\w+|\[\d+(?:,\d+)*\])*"  # as in x, plant.x and T[1,2]

_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |at\s*\((?P<place>[^()]*)\)
    |(?P<name>{NAME}'?)
    |(?P<text>'[^']*'|"[^"]*")
    |(?P<operator>\*\*|&&|\|\||[<>=!]=|[-+*/%^()<>,?:&|!~])
    |(?P<stray>\S))""",
    re.VERBOSE,
)
_SPELLINGS = {"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "~": "not", "**": "^"}
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne}


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_number and exponent.is_finite:
        bits = sum(abs(n.p).bit_length() + n.q.bit_length() for n in base.atoms(sympy.Rational))
        size = abs(complex(exponent.evalf(5)))
        if size > MAX_EXPONENT or bits * size > MAX_BITS:
            raise ModelError(f"a power is too large (exponents go up to {MAX_EXPONENT}, numbers to {MAX_BITS} bits)")
    return base**exponent


_CALLS: dict[str, Callable[..., Expr]] = FUNCTIONS | {
    "sqrt": sympy.sqrt,
    "ln": sympy.log,
    "log10": lambda value: sympy.log(value) / sympy.log(10),
    "pow": _power,
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
}
Extras = tuple[Table | str, ...]  # what else may be called in some place: tables, "after" and "rises"
_PLACES = {"after": "a guard or an invariant", "rises": "the guard of an edge without on="}
_OURS = {sympy.floor: _CALLS["floor"], sympy.ceiling: _CALLS["ceil"], sympy.Mod: _CALLS["mod"]}


def is_function(name: str) -> bool:
    return name in _CALLS or name in _PLACES or name == "at"


# What Python's libraries call them.
_SYNONYMS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "power": "pow"}
_SYNONYMS |= {"fabs": "abs", "absolute": "abs", "minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"}
_SYNONYMS |= {"arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh", "ceiling": "ceil"}


def _function_hint(name: str) -> str:
    module, _, bare = name.rpartition(".")
    ours = _SYNONYMS.get(bare, bare.lower())
    if ours in _CALLS:
        return f" (write {ours!r}{', with no module' if module else ''})"
    # A library's function is spelled right, so a name that merely looks like it would be another function.
    return f" (known: {', '.join(sorted(_CALLS))})" if module else suggestion(name, _CALLS)


class _Parser:
    """Recursive descent. Sums, products and chains are loops, so only brackets nest."""

    def __init__(self, text: str, extras: Extras) -> None:
        self.extras = {str(extra): extra for extra in extras}
        self.tokens: list[tuple[str, str, int]] = []
        for match in _TOKEN.finditer(text.rstrip()):
            kind = match.lastgroup or "stray"
            word = match[kind]
            if kind == "operator" or (kind == "name" and word in KEYWORDS):
                self.tokens.append((_SPELLINGS.get(word, word.lower()), word, match.start(kind)))
            else:
                self.tokens.append((kind, word, match.start(kind)))
        self.tokens.append(("end", "", len(text)))
        self.position = self.depth = 0

    def peek(self) -> str:
        return self.tokens[self.position][0]

    def take(self, *kinds: str) -> str | None:
        kind = self.peek()
        if kind not in kinds:
            return None
        self.position += 1
        return kind

    def unexpected(self, wanted: str) -> ModelError:
        kind, word, column = self.tokens[self.position]
        if word == "=" and (following := self.tokens[self.position + 1][1]) in ("<", ">"):
            return ModelError(f"'={following}' at column {column + 1} should be '{following}='")
        if word == "=":
            return ModelError(f"'=' at column {column + 1} should be '==' to compare")
        if word == ">" and self.tokens[self.position - 1][1:] == ("<", column - 1):
            return ModelError(f"'<>' at column {column} should be '!='")
        found = "the end" if kind == "end" else f"{word[:40]!r} at column {column + 1}"
        return ModelError(f"expected {wanted} but found {found}")

    def expect(self, kind: str) -> None:
        if not self.take(kind):
            raise self.unexpected("an operator" if kind == "end" else repr(kind))

    def nested(self, rule: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ModelError(f"nesting is limited to {MAX_NESTING} levels; name the inner parts as outputs")
        result = rule()
        self.depth -= 1
        return result

    def conditional(self) -> Expr:
        first = self.disjunction()
        if self.take("if"):
            chosen, test = first, self.disjunction()
            self.expect("else")
        elif self.take("?"):
            chosen, test = self.nested(self.conditional), first
            self.expect(":")
        else:
            return first
        test, otherwise = _condition(test), self.nested(self.conditional)
        if is_condition(chosen):
            return (test & chosen) | (~test & _condition(otherwise))
        return apply(sympy.Piecewise, sympy.Tuple(chosen, test), sympy.Tuple(_number(otherwise), sympy.true))

    def disjunction(self) -> Expr:
        return self.joined("or", sympy.Or, self.conjunction)

    def conjunction(self) -> Expr:
        return self.joined("and", sympy.And, self.negation)

    def joined(self, word: str, join: Any, rule: Callable[[], Expr]) -> Expr:
        parts = [rule()]
        while self.take(word):
            parts.append(rule())
        return parts[0] if len(parts) == 1 else join(*map(_condition, parts))

    def negation(self) -> Expr:
        return sympy.Not(_condition(self.nested(self.negation))) if self.take("not") else self.comparison()

    def comparison(self) -> Expr:
        left, links = self.sum(), []
        while operator := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(apply(_COMPARISONS[operator], _number(left), _number(right)))
            left = right
        return left if not links else links[0] if len(links) == 1 else sympy.And(*links)

    def sum(self) -> Expr:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = _number(self.product())
            terms.append(term if operator == "+" else -term)
        return terms[0] if len(terms) == 1 else sympy.Add(_number(terms[0]), *terms[1:])

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/", "%"):
            factor = _number(self.signed())
            if operator == "%":
                factors = [_bounded(_CALLS["mod"](sympy.Mul(*map(_number, factors)), factor))]
            else:
                factors.append(factor if operator == "*" else 1 / factor)
        return factors[0] if len(factors) == 1 else sympy.Mul(_number(factors[0]), *factors[1:])

    def signed(self) -> Expr:
        if operator := self.take("+", "-"):
            value = _number(self.nested(self.signed))
            return value if operator == "+" else -value
        base = self.atom()
        return _bounded(_power(_number(base), _number(self.nested(self.signed)))) if self.take("^") else base

    def atom(self) -> Expr:
        word = self.tokens[self.position][1]
        if self.take("number"):
            return _literal(word)
        if self.take("name"):
            return self.call(word) if self.take("(") else symbol(word)
        if self.take("text"):
            return Text(word[1:-1], real=True)
        if self.take("place"):
            return At(word.strip())
        if self.take("true", "false"):
            return sympy.true if word.lower() == "true" else sympy.false
        if self.take("("):
            inner = self.nested(self.conditional)
            self.expect(")")
            return inner
        raise self.unexpected("a number, a name or '('")

    def call(self, name: str) -> Expr:
        if name in _PLACES:
            return self.timing(name)
        table = self.extras.get(name)
        if name not in _CALLS and table is None:
            near = suggestion(name, self.extras)
            raise ModelError(f"unknown function {name!r}{near if 'did you' in near else _function_hint(name)}")
        arguments = [_number(self.nested(self.conditional))]
        while self.take(","):
            arguments.append(_number(self.nested(self.conditional)))
        self.expect(")")
        wanted = len(table.axes) if isinstance(table, Table) else 2 if name in ("atan2", "pow", "mod", "hypot") else 1
        if name not in ("min", "max") and len(arguments) != wanted:
            raise ModelError(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}")
        return _bounded(apply(_CALLS[name], *arguments) if table is None else Lookup(table, *arguments))

    def timing(self, name: str) -> Expr:
        if name not in self.extras:
            raise ModelError(f"{name}(...) has no meaning here; it belongs in {_PLACES[name]}")
        argument = self.nested(self.conditional)
        self.expect(")")
        return Rises(_condition(argument)) if name == "rises" else apply(sympy.Ge, symbol(DWELL), _number(argument))


def _literal(word: str) -> Expr:
    if len(word) > 400 or abs(float(word)) == float("inf") or abs(int(word.lower().partition("e")[2] or 0)) > 999:
        raise ModelError(f"the number {quoted(word, 30)} is outside the range of floating point")
    return sympy.Rational(*Decimal(word).as_integer_ratio())


def _bounded(value: Expr) -> Expr:
    """Refuse a constant that is not a finite float, before SymPy tries to work with `exp(exp(exp(9)))`."""
    if value.is_number:
        rounded = value.evalf(17)
        if not (rounded.is_real and abs(rounded) < 1.797e308):
            raise ModelError("a constant is not a finite real number")
    return value


def _number(value: Expr) -> Expr:
    if is_condition(value):
        raise ModelError("a condition stands where a number is needed; write '1 if condition else 0'")
    return value


def _condition(value: Expr) -> Expr:
    if not is_condition(value):
        raise ModelError("a number stands where a condition is needed; compare it, as in 'x > 0'")
    return value


_STRUCTURE = (sympy.Add, sympy.Mul, sympy.Pow, Relational, sympy.And, sympy.Or, sympy.Not, sympy.Piecewise, sympy.Tuple)
_SUPPORTED = (*_STRUCTURE, *FUNCTIONS.values(), Lookup, Rises)


def _adopt(node: Expr, depth: int = 0) -> Expr:
    """Rebuild a SymPy expression from our symbols, exact numbers and supported functions."""
    if depth > 4 * MAX_NESTING:
        raise ModelError(f"nesting is limited to {MAX_NESTING} levels; name the inner parts as outputs")
    if node.is_Symbol:
        return node if isinstance(node, (Clock, At, Text)) else symbol(node.name)
    if node.is_Float:
        return exact(float(node))
    if node.is_Rational or isinstance(node, Table) or node in (sympy.pi, sympy.E, sympy.true, sympy.false):
        return node
    if node.is_Atom:
        raise ModelError("a constant is not a finite real number (is there a division by zero?)")
    if node.is_Pow and node.exp.is_Rational and abs(node.exp) > MAX_EXPONENT:
        raise ModelError(f"a power is too large (exponents go up to {MAX_EXPONENT})")
    if isinstance(node, sympy.ITE):
        return _adopt(node.to_nnf(simplify=False), depth + 1)
    if node.func in _OURS:
        return _adopt(_OURS[node.func](*node.args), depth + 1)
    if not isinstance(node, _SUPPORTED):
        raise ModelError(f"the function {type(node).__name__!r} is not supported")
    if isinstance(node, sympy.Piecewise) and node.args[-1].cond is not sympy.true:
        raise ModelError("a Piecewise needs a last case whose condition is True")
    arguments = [_adopt(argument, depth + 1) for argument in node.args]
    same = all(new is old or new == old for new, old in zip(arguments, node.args, strict=True))
    return node if same else apply(node.func, *arguments)


@lru_cache(maxsize=4096)
def _parse_text(text: str, extras: Extras) -> Expr:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"an expression is limited to {MAX_LENGTH:,} characters; split it into outputs")
    parser = _Parser(text, extras)
    try:
        result = parser.conditional()
        parser.expect("end")
        return _adopt(result)
    except RecursionError:
        raise ModelError("the nesting is too deep; name the inner parts as outputs") from None


def parse(source: Any, where: str, condition: bool = False, extras: Extras = ()) -> Expr:
    """Turn a string, a number or a SymPy expression into a SymPy expression. `where` starts any error.

    Every name becomes a plain symbol, `time` and `pi` too: see `Scope` for what they mean in a model.
    """
    try:
        if isinstance(source, str):
            result = _parse_text(source, extras)
        elif isinstance(source, sympy.Basic):
            result = _adopt(source)
        elif isinstance(source, bool):
            result = sympy.true if source else sympy.false
        elif isinstance(source, (numbers.Real, Decimal)):
            result = _adopt(exact(source))
        else:
            raise ModelError(f"expected a string, a number or a SymPy expression, not a {type(source).__name__},")
        return _condition(result) if condition else _number(result)
    except ModelError as error:
        problem, _, remedy = str(error).partition("; ")
        raise ModelError(f"{where}: {problem} in {quoted(source)}{'; ' + remedy if remedy else ''}") from None
