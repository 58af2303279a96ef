"""The rows that solve a group's algebraic loops: Newton's method, written out.

Each iteration doubles the number of Taylor coefficients that are right. So from an anchor that is the solution now,
four iterations give the whole series, and the rest of the simulator sees an ordinary expression.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..atomic.loops import Loops
from ..numerics import tape as op
from .tapes import MINUS_ONE, ONE, TapeBuilder

_ITERATIONS = 4


def unroll(
    tape: TapeBuilder, anchors: Sequence[tuple[int, int]], definitions: Sequence[int]
) -> tuple[Loops, Mapping[int, int]]:
    """Solve `anchor = definition` for the `anchors`, which are registers. Also returns the rows that replace them.

    The iterations stay on the branches that registers hold, so that only the solution's own kinks end a step.
    """
    unknowns = [row for _, row in anchors]
    residuals = [tape.add(row, unknown, MINUS_ONE) for row, unknown in zip(definitions, unknowns, strict=True)]
    inner, signs = set(unknowns), []
    for row in tape.ancestors(residuals):
        if not inner.isdisjoint(tape.arguments[row]):
            inner.add(row)
            signs += [row] if tape.operations[row][0] in (op.SIGN, op.NEAREST, op.SEARCH) else []
    registers = [tape.register(0.0) for _ in signs]
    branches = {sign: row for sign, (_, row) in zip(signs, registers, strict=True)}
    held = tape.substitute(residuals, branches)
    columns = [tape.derivatives(held, {unknown: tape.constant(ONE)}) for unknown in unknowns]
    matrix = [{j: column[i] for j, column in enumerate(columns) if i in column} for i in range(len(held))]
    steps = tape.solve(matrix, held)
    improved = solution = [tape.add(unknown, step, MINUS_ONE) for unknown, step in zip(unknowns, steps, strict=True)]
    is_linear = set(unknowns).isdisjoint(tape.ancestors(entry for row in matrix for entry in row.values()))
    for _ in range(0 if is_linear else _ITERATIONS - 1):
        solution = tape.substitute(improved, dict(zip(unknowns, solution, strict=True)))
    solved = dict(zip(unknowns, solution, strict=True))
    arguments = tape.substitute([tape.operations[sign][1] for sign in signs], solved | branches)
    watches = [
        tape.emit(tape.operations[sign][0], row, *tape.operations[sign][2:])
        for sign, row in zip(signs, arguments, strict=True)
    ]
    loops = Loops(
        [(place, residual, step, 0) for (place, _), residual, step in zip(anchors, residuals, steps, strict=True)],
        [(place, sign, watch, 0) for (place, _), sign, watch in zip(registers, signs, watches, strict=True)],
    )
    return loops, solved | dict(zip(signs, watches, strict=True))
