"""Turning users' names into identifiers that UPPAAL and TChecker both accept."""

from __future__ import annotations

import unicodedata

_RESERVED = frozenset(
    """
    A E M R U W X IO Pr Pmax Pmin after_update and assert assign before_update bool bounds branchpoint break broadcast
    case chan clock commit committed const continue control control_t deadlock default do double dynamic edge else end
    enum event exists exit false for forall foreach gantt guard hybrid if imitate imply import inf init int invariant
    loadStrategy local location maxE maxPr meta minE minPr nop not numOf or priority probability process progress query
    rate return sat saveStrategy scalar select simulate simulation spawn state strategy string struct sum sup switch
    sync system then trans true typedef under urgent void while xor
    abs acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs fdim fint floor
    fma fmax fmin fmod fpclassify hypot ilogb isfinite isinf isnan isnormal isunordered ldexp lgamma ln log log10 log1p
    log2 logb nextafter pow random random_arcsine random_beta random_gamma random_normal random_poisson random_tri
    random_weibull round signbit sin sinh sqrt tan tanh tgamma trunc
    DBL_MAX DBL_MIN FLT_MAX FLT_MIN INT8_MAX INT8_MIN INT16_MAX INT16_MIN INT32_MAX INT32_MIN UINT8_MAX UINT16_MAX
    M_1_PI M_2_PI M_2_SQRTPI M_E M_LN10 M_LN2 M_LOG10E M_LOG2E M_PI M_PI_2 M_PI_4 M_SQRT1_2 M_SQRT2
    int8_t int16_t int32_t uint8_t uint16_t
    """.split()
)
_LONGEST = 50


class Names:
    """Hands out identifiers. One that is reserved or taken gets an underscore, and then a number."""

    def __init__(self) -> None:
        self._scopes: dict[str, set[str | None]] = {}

    def fresh(self, wish: str, scope: str | None = None) -> str:
        """Names in different scopes may be equal, but none hides a global one."""
        stem = "".join(map(_ascii, wish))[:_LONGEST]
        stem = name = stem if stem[:1].isalpha() else f"n{stem}"
        attempt = 1
        while name in _RESERVED or self._clashes(name, scope):
            name, attempt = f"{stem}_{attempt if attempt > 1 else ''}", attempt + 1
        self._scopes.setdefault(name, set()).add(scope)
        return name

    def _clashes(self, name: str, scope: str | None) -> bool:
        users = self._scopes.get(name, set())
        return bool(users) if scope is None else scope in users or None in users


def _ascii(character: str) -> str:
    """Accents are dropped, and Greek letters spelt out."""
    plain = unicodedata.normalize("NFKD", character)[0]
    if not plain.isalnum():
        return "_"
    if plain.isascii():
        return plain
    words = unicodedata.name(plain, "").split()
    if words[:1] == ["GREEK"] and words[-1].isalpha():
        return words[-1].title() if plain.isupper() else words[-1].lower()
    return f"u{ord(plain):x}"
