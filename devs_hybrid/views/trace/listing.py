"""The transitions of a run, as text."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping

from ...devs.models import Atomic
from ...errors import ModelError, quoted
from ...simulation.run import Run
from ..text import first, printable
from .message_log import Message
from .observer import Observer, Transition

UNTRACED = "This run was not made by simulate, so it has switches but no DEVS transitions."


def trace_text(run: Run, limit: int) -> str:
    """The first `limit` transitions under a heading for each instant."""
    if isinstance(limit, bool) or not isinstance(limit, numbers.Integral) or limit < 1:
        raise ModelError(f"trace: the limit must be a whole number from 1 up, not {quoted(limit)}")
    if not run.options:
        return "\n".join([UNTRACED, *first([str(s) for s in run.switches[: limit + 1]], limit + 1, len(run.switches))])
    observer = Observer(run, limit)
    lines, heading = [], ""
    for step in observer.transitions:
        if f"t = {step.time:.9g}" != heading:
            heading = f"t = {step.time:.9g}"
            lines.append(heading)
        lines.extend(_lines(step, observer.paths))
    if observer.warning:
        lines.append(observer.warning)
    elif observer.is_cut_short:
        lines.append(f"... the first {limit:,} transitions; raise the limit for more")
    else:
        lines.append(f"{run.status} at t = {run.end_time:.9g}: {printable(run.reason, 2000)}".removesuffix(": "))
    return "\n".join(lines)


def _lines(step: Transition, paths: Mapping[Atomic, str]) -> Iterator[str]:
    def passage(message: Message, direction: str) -> str:
        peers = ", ".join(first([printable(paths[peer]) for peer in message.peers], 4)) or "nobody"
        return f"{message.port} {direction} {peers}: {message.text}"

    elapsed = f", elapsed {step.elapsed}" if step.elapsed else ""
    yield f"  #{step.number} {printable(paths[step.model])}: {step.kind}{elapsed}"
    yield from (f"      output  {passage(message, 'to')}" for message in step.sent)
    yield from (f"      input   {passage(message, 'from')}" for message in step.received)
    if step.after:
        yield f"      state   {'; '.join(f'{name}: {value}' for name, value in step.after.items())}"
    yield f"      ta      {step.advance}"
