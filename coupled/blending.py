"""The rows of a group's Filippov flow.

On a border s = 0 at which the flows jump from f- to f+, the state slides by f- + w (f+ - f-), with the weight w that
keeps s at 0. Borders that slide at once each add such a term, and their weights solve a linear system.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

from ..atomic.borders import SIDE, SLACK, SLIDES, Borders
from ..numerics import tape as op
from .surfaces import level_of, may_be_one, may_jump, with_one_sign_for_each_border
from .tapes import MINUS_ONE, ONE, ZERO, Sparse, TapeBuilder


def blend(tape: TapeBuilder, results: Sequence[int], states: int, input_slopes: Sparse) -> tuple[Borders, list[int]]:
    """The borders, and the `results` as they are also while sliding. The first are the flows of the `states`."""
    results = with_one_sign_for_each_border(tape, results)
    signs = [row for row in tape.ancestors(results[:states]) if may_jump(tape.operations[row])]
    signs = [row for row in signs if tape.ancestors([tape.operations[row][1]], through_signs=False)[0] < states]
    zero, one, registers = (
        tape.constant(ZERO),
        tape.constant(ONE),
        [[tape.register(0.0) for _ in range(3)] for _ in signs],
    )
    modes = [each[SLIDES] for each in registers]
    sides, slacks = ([each[which][1] for each in registers] for which in (SIDE, SLACK))
    held = {
        sign: tape.emit(op.SELECT, mode, tape.constant(MINUS_ONE), tape.emit(op.SELECT, side, side, sign))
        for sign, (_, mode), side in zip(signs, modes, sides, strict=True)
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
    borders, details, watches, tested_for_zero = [], [], [], _tested_for_zero(tape, results[:states])
    for i, ((place, mode), weight, distance) in enumerate(zip(modes, weights, distances, strict=True)):
        pull, slope, (state, level) = effects[i].get(i, zero), slopes.get(i, zero), level_of(tape, distance, states)
        for j in (j for j in range(len(signs)) if i in effects[j]):
            slope = tape.add(slope, _while(tape, modes[j][1], tape.emit(op.MULTIPLY, weights[j], effects[j][i])))
        if state >= 0:  # it sticks exactly, as under dry friction
            blended[state] = tape.emit(op.SELECT, mode, zero, blended[state])
        margins = weight, tape.combine(weight, weight, [MINUS_ONE, ZERO, ONE]), tape.emit(op.SCALE, sides[i], slope)
        low, high, away = (tape.emit(op.SIGN, tape.add(margin, slacks[i]), 1) for margin in margins)  # 0 if negative
        attracts = tape.emit(op.SIGN, tape.add(None, pull, MINUS_ONE), 1)
        slides = tape.emit(op.SCALE, low, tape.emit(op.SCALE, high, attracts))
        watches.append(tape.emit(op.SELECT, mode, slides, tape.emit(op.SELECT, sides[i], away, one)))
        borders.append((place, distance, weight, slope))
        details.append((pull, int(signs[i] in tested_for_zero), state, level))
    twins = [(i, j, 0, 0) for i, j in may_be_one(tape, signs, states)]
    return Borders(borders, details, watches, signs, _entangled(tape, results[:states], signs), twins), blended


def _tested_for_zero(tape: TapeBuilder, flows: Sequence[int]) -> set[int]:
    """The rows on which an `==` or a `!=` depends."""
    operations = (tape.operations[row] for row in tape.ancestors(flows))
    tests = [a for code, a, b, _ in operations if code == op.TEST and b in (op.ZERO, op.NEGATIVE | op.POSITIVE)]
    return set(tape.ancestors(tests, through_signs=False))


def _while(tape: TapeBuilder, mode: int, row: int) -> int:
    return tape.emit(op.SELECT, mode, row, tape.constant(ZERO))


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
