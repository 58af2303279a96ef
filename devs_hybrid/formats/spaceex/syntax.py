"""SpaceEx's way of writing expressions, turned into that of our parser.

Maps are applied to the text, before it is parsed, so the parser's limits also hold for what they make of it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

import sympy

from ...errors import ModelError, quoted
from ...expressions.parser import KEYWORDS, NAME, parse
from ...expressions.symbolic import Expr
from .sums import long_sum

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(\*/|\Z)", re.DOTALL)
_WORD = re.compile(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|(?P<name>{NAME})(?P<after>\s*['(])?")
_ASSIGNMENT = re.compile(r"(?<=[\w'])\s*(?::=|=(?!=))")
_SINGLE_EQUALS = re.compile(r"=(?<![<>=!:]=)(?!=)")
_STRUCTURE = re.compile(r"[()|?&]|or(?<!\wor)\b|if(?<!\wif)\b")
_DEFINITION = re.compile(rf"({NAME})'\s*==([^'<>=&|]*)")
_BUILT_IN = {"pi": "(4*atan(1))"}


def without_comments(text: str, where: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[1] == "":
            raise ModelError(f"{where}: a comment lacks its closing */")
        return " "

    return _COMMENT.sub(blank, text) if "/" in text else text


def words(text: str) -> Iterator[str]:
    """The names that a text mentions, other than those of functions."""
    return (m["name"] for m in _WORD.finditer(text) if m["name"] and not (m["after"] or "").endswith("("))


def renamed(text: str, meaning: Callable[[str], str | None], unknown: Callable[[str], ModelError]) -> str:
    """Put its meaning in the place of each name. That of an expression comes in brackets."""

    def replace(match: re.Match[str]) -> str:
        name, after = match["name"], (match["after"] or "").strip()
        if name == "at" and after == "(":
            raise unknown("at(...)")
        if not name or name in KEYWORDS or after == "(":
            return match[0]
        if (new := meaning(name) or _BUILT_IN.get(name)) is None:
            raise unknown(name)
        return new + after

    stays = all(after in ("", "'") and meaning(name) == name for name, after in set(_WORD.findall(text)) if name)
    return text if stays else _WORD.sub(replace, text)


def with_primes(assignment: str) -> str:
    """Write `x := e`, `x' := e` and `x = e` as `x' == e`."""
    return _ASSIGNMENT.sub("' ==", " ".join(assignment.split())).replace("''", "'")


def pieces(text: str) -> list[str]:
    """The operands of the outermost `&`. They are parsed one by one, since SymPy is slow to join many."""
    text = _SINGLE_EQUALS.sub("==", text)
    found, start, depth = [], 0, 0
    for match in _STRUCTURE.finditer(text):
        if match[0] in "()":
            depth += 1 if match[0] == "(" else -1
        elif depth == 0:
            if match[0] != "&":
                return [text.strip()]
            found.append(text[start : match.start()])
            start = match.end()
    return [piece.strip() for piece in (*found, text[start:]) if piece.strip()]


def definition(piece: str, where: str) -> tuple[str, Expr] | None:
    """The two sides of `x' == e`, if the piece is that simple."""
    match = _DEFINITION.fullmatch(piece)
    if not match:
        return None
    value = long_sum(match[2])
    return match[1], parse(match[2].strip(), f"{where} of {match[1]}") if value is None else value


def conjuncts(text: str, where: str, primes: bool = False) -> list[Expr]:
    """The conditions of which a text demands all."""
    if "'" in text and not primes:
        raise ModelError(f"{where}: a prime in {quoted(text)} belongs in a flow or an assignment")
    parsed = (parse(piece, where, condition=True) for piece in pieces(text))
    return [part for condition in parsed for part in sympy.And.make_args(condition) if part is not sympy.true]
