"""The rows of a group's Filippov flow.

On a border s = 0 at which the flows jump from f- to f+, the state slides by f- + w (f+ - f-), with the weight w that
keeps s at 0. Borders that slide at once each add such a term, and their weights solve a linear system.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

from ..atomic.borders import Borders
from ..numerics import tape as op
from .tapes import MINUS_ONE, ONE, ZERO, Sparse, TapeBuilder


def may_jump(operation: op.Operation) -> bool:
    """Whether it is the sign of a `sign` or a conditional. Those of `abs`, `min` and `max` have an offset."""
    return operation[0] == op.SIGN and operation[2] == 0


def blend(tape: TapeBuilder, results: Sequence[int], states: int, input_slopes: Sparse) -> tuple[Borders, list[int]]:
    """The borders, and the `results` as they are also while sliding. The first are the flows of the `states`."""
    results = _with_one_sign_for_each_border(tape, results)
    signs = [row for row in tape.ancestors(results[:states]) if may_jump(tape.operations[row])]
    signs = [row for row in signs if tape.ancestors([tape.operations[row][1]], through_signs=False)[0] < states]
    zero, one, modes = tape.constant(ZERO), tape.constant(ONE), [tape.register(0.0) for _ in signs]
    held = {
        sign: tape.emit(op.SELECT, mode, tape.constant(MINUS_ONE), sign)
        for sign, (_, mode) in zip(signs, modes, strict=True)
    }
    below = tape.substitute([*results, *(tape.operations[sign][1] for sign in signs)], held)
    blended, distances = below[: len(results)], below[len(results) :]
    jumps: list[Sparse] = []
    for sign in signs:
        above = tape.substitute(results, held | {sign: one})
        jumps.append({i: tape.add(row, below[i], MINUS_ONE) for i, row in enumerate(above) if row != below[i]})
    slopes = tape.derivatives(distances, dict(enumerate(blended[:states])) | input_slopes)
    effects = [tape.derivatives(distances, {i: row for i, row in jump.items() if i < states}) for jump in jumps]
    matrix: list[Sparse] = []
    for i, (_, mode) in enumerate(modes):  # the weight of a border that does not slide is 0
        coupled = [j for j in range(len(signs)) if i == j or i in effects[j]]
        matrix.append(
            {
                j: tape.emit(
                    op.SELECT, mode, _while(tape, modes[j][1], effects[j].get(i, zero)), one if i == j else zero
                )
                for j in coupled
            }
        )
    weights = tape.solve(
        matrix,
        [_while(tape, mode, tape.add(None, slopes.get(i, zero), MINUS_ONE)) for i, (_, mode) in enumerate(modes)],
    )
    for (_, mode), weight, jump in zip(modes, weights, jumps, strict=True):
        for i, row in jump.items():
            blended[i] = tape.add(blended[i], _while(tape, mode, tape.emit(op.MULTIPLY, weight, row)))
    borders, watches = [], []
    for i, ((place, mode), weight, distance) in enumerate(zip(modes, weights, distances, strict=True)):
        pull = effects[i].get(i, zero)
        if (state := _only_argument(tape, distance)) < states:  # it sticks exactly, as under dry friction
            blended[state] = tape.emit(op.SELECT, mode, zero, blended[state])
        margins = weight, tape.combine(weight, weight, [MINUS_ONE, ZERO, ONE]), tape.add(None, pull, MINUS_ONE)
        holds = [tape.emit(op.SIGN, margin, 1) for margin in margins]  # 0 where one is negative
        watches.append(tape.emit(op.SELECT, mode, tape.emit(op.SCALE, holds[0], tape.emit(op.SCALE, *holds[1:])), one))
        borders.append((place, distance, weight, pull))
    return Borders(borders, watches, signs, _entangled(tape, results[:states], signs)), blended


def _while(tape: TapeBuilder, mode: int, row: int) -> int:
    return tape.emit(op.SELECT, mode, row, tape.constant(ZERO))


def _only_argument(tape: TapeBuilder, row: int) -> int:
    """The row of which one is an affine function."""
    while tape.operations[row][0] == op.COMBINE and tape.operations[row][1] == tape.operations[row][2]:
        row = tape.operations[row][1]
    return row


def _with_one_sign_for_each_border(tape: TapeBuilder, results: Sequence[int]) -> list[int]:
    """Writes sign(k*s) as sign(k)*sign(s), so that a border counts once although gains lie before some of its signs."""
    replaced: dict[int, int] = {}
    for sign in (row for row in tape.ancestors(results) if may_jump(tape.operations[row])):
        argument, factors = tape.operations[sign][1], list[int]()
        while (scaled := tape.operations[argument])[0] == op.COMBINE and scaled[1] == scaled[2]:
            weight, _, shift = tape.numbers[scaled[3] : scaled[3] + 3]
            if shift != ZERO:
                break
            argument, factors = scaled[1], [*factors, tape.emit(op.SIGN, tape.constant(weight))]
        for factor in factors:
            replaced[sign] = tape.emit(op.SCALE, factor, replaced.get(sign, tape.emit(op.SIGN, argument)))
    return tape.substitute(results, replaced)


def _entangled(tape: TapeBuilder, flows: Sequence[int], signs: Sequence[int]) -> list[tuple[int, int, int, int]]:
    """The pairs of borders whose jumps do not just add up. On both at once, Filippov's solution is not unique."""
    number, read = {sign: index for index, sign in enumerate(signs)}, dict[int, frozenset[int]]()
    pairs: set[tuple[int, int]] = set()
    for row in tape.ancestors(flows):
        code, sets = tape.operations[row][0], [read[argument] for argument in tape.arguments[row]]
        read[row] = every = frozenset([number[row]] if row in number else ()).union(*sets)
        if code in (op.MULTIPLY, op.SCALE):
            pairs.update(product(sets[0], sets[1]))
        elif code in (op.SELECT, op.DIVIDE):
            pairs.update(product(sets[code == op.DIVIDE], every))
        elif code not in (op.ADD, op.COMBINE):
            pairs.update(product(every, every))
    return sorted({(min(pair), max(pair), 0, 0) for pair in pairs if pair[0] != pair[1]})
