"""A short cut for long sums of numbers times variables, which are nearly all of a large model.

SymPy would spend most of the time of loading on finding that there is nothing to simplify.
"""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

import sympy

from ...expressions.parser import KEYWORDS, MAX_LENGTH, NAME
from ...expressions.symbolic import Expr, symbol

_SHORTEST = 100  # characters
_NUMBER = r"(?:[0-9]{1,40}(?:\.[0-9]{0,99})?|\.[0-9]{1,99})(?:[eE][-+]?[0-9]{1,2})?"
_TERM = re.compile(rf" ?([-+]) ?(?:(?:([-+]?{_NUMBER})|\( ?([-+]?{_NUMBER}) ?\)) ?\* ?)?({NAME})|(.)")
_symbol = lru_cache(maxsize=65536)(symbol)
_fraction = getattr(sympy.Rational, "from_coprime_ints", sympy.Rational)  # newer versions can skip the gcd


def long_sum(text: str) -> Expr | None:
    """What the parser would make of such a sum, up to the order of its terms. None for any other text."""
    if not _SHORTEST <= len(text) <= MAX_LENGTH:
        return None
    text = " ".join(text.split())
    terms, names = [], set()
    for sign, bare, bracketed, name, stray in _TERM.findall(text if text.startswith(("+", "-")) else f"+{text}"):
        if stray or name in names or name in KEYWORDS:
            return None
        names.add(name)
        top, bottom = Decimal(bare or bracketed or 1).as_integer_ratio()
        top = -top if sign == "-" else top
        if top == bottom:
            terms.append(_symbol(name))
        elif top:
            terms.append(sympy.Mul._from_args((_fraction(top, bottom), _symbol(name)), True))
    return sympy.Add._from_args(terms, True)
