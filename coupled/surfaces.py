"""The surfaces on which the signs of a tape jump."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations

from ..numerics import tape as op
from ..numerics.taylor import first_coefficients
from .tapes import MINUS_ONE, ONE, ZERO, TapeBuilder


def may_jump(operation: op.Operation) -> bool:
    """Whether it is the sign of a `sign` or a conditional. Those of `abs`, `min` and `max` have an offset."""
    return operation[0] == op.SIGN and operation[2] == 0


def _terms(tape: TapeBuilder, row: int) -> tuple[int, ...]:
    """The rows of which one is an affine function."""
    terms, seen = set(), {row}
    for each in (pending := [row]):
        code, arguments = tape.operations[each][0], tape.arguments[each]
        varying = {argument for argument in arguments if tape.degrees[argument]}
        is_scaled = code in (op.MULTIPLY, op.SCALE, op.DIVIDE) and len(varying) == 1 and arguments[0] != arguments[1]
        if code in (op.ADD, op.COMBINE) or (is_scaled and not (code == op.DIVIDE and arguments[1] in varying)):
            pending += sorted(varying - seen)
            seen |= varying
        elif tape.degrees[each]:
            terms.add(each)
    return tuple(sorted(terms))


def _weights(tape: TapeBuilder, row: int, terms: Sequence[int]) -> list[int]:
    """Adds rows for the weights of its terms, and last one for the rest. Every step pays for those."""
    zero, one = tape.constant(ZERO), tape.constant(ONE)
    seeds = ({other: one if other == term else zero for other in terms} for term in terms)
    weights = [tape.derivatives([row], seed)[0] for seed in seeds]
    held = {each: each for each in tape.ancestors([*weights, row]) if op.is_held(tape.operations[each][0])}
    return tape.substitute([*weights, row], held | dict.fromkeys(terms, zero))


def level_of(tape: TapeBuilder, distance: int, states: int) -> tuple[int, int]:
    """If a border is a level of one state, that state and the row of the level; else -1 and -1."""
    terms = _terms(tape, distance)
    if len(terms) != 1 or terms[0] >= states:
        return -1, -1
    weight, rest = _weights(tape, distance, terms)
    return terms[0], tape.emit(op.DIVIDE, tape.add(None, rest, MINUS_ONE), weight)


def may_be_one(tape: TapeBuilder, signs: Sequence[int], states: int) -> list[tuple[int, int]]:
    """The pairs of borders that could coincide although neither is a multiple of the other, as x and x^3 do."""
    terms = [_terms(tape, tape.operations[sign][1]) for sign in signs]
    reads = [{row for row in tape.ancestors(each, through_signs=False) if row < states} for each in terms]
    is_curved = [any(tape.operations[row][0] != op.INPUT for row in each) for each in terms]
    return [
        (i, j)
        for i, j in permutations(range(len(signs)), 2)
        if (is_curved[i] or is_curved[j]) and terms[i] != terms[j] and reads[i] <= reads[j]
    ]


def with_one_sign_for_each_border(tape: TapeBuilder, results: Sequence[int]) -> list[int]:
    """Writes sign(k*s) as sign(k)*sign(s), so that a border counts once, however it is written.

    Where parameters decide whether two borders are one, the tape itself compares them, since a sweep changes them.
    """
    signs = [row for row in tape.ancestors(results) if may_jump(tape.operations[row])]
    arguments = {sign: tape.operations[sign][1] for sign in signs}
    forms = {sign: (terms := _terms(tape, row), _weights(tape, row, terms)) for sign, row in arguments.items()}
    values = _values(tape)
    earlier: dict[tuple[int, ...], list[tuple[int, tuple[float, ...] | None]]] = {}
    replaced: dict[int, int] = {}
    for sign, (terms, weights) in forms.items():
        is_known = _is_literal(tape, weights) and values[weights[0]] != 0.0
        key = tuple(float(f"{values[row] / values[weights[0]]:.9e}") for row in weights) if is_known else None
        for other, its_key in reversed(earlier.setdefault(terms, []) if terms else []):
            if key is None or its_key is None or key == its_key:
                factor = _factor(tape, weights, forms[other][1])
                same = tape.emit(op.SCALE, factor, other)
                replaced[sign] = tape.emit(op.SELECT, factor, same, replaced.get(sign, sign))
        earlier.setdefault(terms, []).append((sign, key))
    return tape.substitute(results, replaced)


def _factor(tape: TapeBuilder, first: Sequence[int], second: Sequence[int]) -> int:
    """A row that is the sign of k if the first weights are k times the second, and else 0."""
    factor = tape.emit(op.SCALE, tape.emit(op.SIGN, first[0]), tape.emit(op.SIGN, second[0]))
    for a, b in zip(first[1:], second[1:], strict=True):
        cross = tape.add(tape.emit(op.SCALE, a, second[0]), tape.emit(op.SCALE, b, first[0]), MINUS_ONE)
        factor = tape.emit(op.SELECT, tape.emit(op.SIGN, cross), tape.constant(ZERO), factor)
    return factor


def _values(tape: TapeBuilder) -> list[float]:
    count = len(tape.operations)
    rows = [[0.0] for _ in range(count)]
    first_coefficients(tape.operations, rows, [number.value for number in tape.numbers], [0.0] * count, [0] * count)
    return [row[0] for row in rows]


def _is_literal(tape: TapeBuilder, rows: Sequence[int]) -> bool:
    for code, a, _, c in (tape.operations[row] for row in tape.ancestors(rows)):
        numbers = tape.numbers[a : a + 1] if code == op.CONSTANT else tape.numbers[c : c + 3 * (code == op.COMBINE)]
        if code == op.INPUT or any(number.origin is not None for number in numbers):
            return False
    return True
