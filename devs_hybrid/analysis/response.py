"""Bounded response, as the safety of an observer: whenever the trigger holds, the answer follows within a time."""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import sympy

from ..errors import ModelError, quoted
from ..expressions.symbolic import At, show
from ..model.automaton import Automaton
from ..model.observers import Observer, Probes, announce
from ..model.parts import Part
from ..model.system import Pin
from ..simulation.run import Run
from . import logic
from .discrete.unknowns import rational
from .falsification.stretch import Stretch, places_after
from .resolved import Resolved


class Response(NamedTuple):
    trigger: str
    answer: str
    within: float

    def __str__(self) -> str:
        return f"{self.trigger} is not followed by {self.answer} within {self.within:g}"


def read_response(response: Any) -> Response:
    if not isinstance(response, (tuple, list)) or len(response) != 3:
        raise ModelError(
            f'response is (trigger, answer, within), as in ("x > 5", "at(off)", 2), not {quoted(response)}'
        )
    within = response[2]
    if isinstance(within, bool) or not isinstance(within, numbers.Real) or not 0 <= float(within) < 1e300:
        raise ModelError(f"response: the time allowed must be a finite number from 0 up, not {quoted(within)}")
    trigger, answer = (show(each) if isinstance(each, sympy.Basic) else each for each in response[:2])
    return Response(trigger, answer, float(within))


def observed(model: Part, response: Response, rests: bool = False) -> tuple[Part, str, str]:
    """The model with an observer, the observer's name, and the condition that holds when an answer is late.

    The observer may start its clock whenever the trigger holds, and must stop it when the answer does. If it
    `rests`, that clock stands at 0 in between.
    """
    probes = Probes(model)
    trigger, answer = probes.read(response.trigger, "trigger"), probes.read(response.answer, "answer")
    # A location may be left at the instant at which it is entered, so the edges into it tell the observer.
    asking = probes.parsed(response.trigger, "trigger").atoms(At)
    answering = [part for part in sympy.Or.make_args(probes.parsed(response.answer, "answer")) if isinstance(part, At)]
    events = {"asked": _entries(probes, asking, passing=True), "answered": _entries(probes, answering, passing=False)}
    name = probes.flat.free_name("response")
    observer = Observer(name, {"waited": 0}, inputs=list(probes.inputs))
    observer.location("idle", {"waited": int(not rests)}).location("waiting", {"waited": 1})
    for on in (None, "asked")[: 1 + bool(events["asked"])]:
        observer.edge("idle", "waiting", trigger & ~answer, {"waited": 0}, on=on)
        observer.edges[-1].written.note("guard", f"({response.trigger}) and not ({response.answer})")
    observer.edge("waiting", "idle", answer, {"waited": 0}, urgent=True).edges[-1].written.note(
        "guard", response.answer
    )
    if events["answered"]:
        observer.edge("waiting", "idle", reset={"waited": 0}, on="answered")
    flat = probes.attach(observer, {event: pins for event, pins in events.items() if pins})
    return flat, name, f"at({name}.waiting) and {name}.waited > {rational(response.within)}"


def is_late(run: Run, observer: str, response: Response) -> bool:
    """Whether the answer is absent throughout the observer's last wait. An engine may let it overlook a brief one."""
    resolved = Resolved(run.model, "response")
    answer = logic.read(resolved.condition(response.answer, "answer"))
    first = max((count for count, s in enumerate(run.switches, 1) if s.automaton == observer), default=0)
    times = [0.0, *(switch.time for switch in run.switches), run.end_time]
    deadline = times[first] + response.within
    for count in range(first, len(times) - 1):
        start, end = times[count], min(times[count + 1], deadline)
        stay = Stretch(run, start, end, places_after(resolved, run, count), cut=start < end == times[count + 1])
        if start <= deadline and len(stay.times(answer)[0]):
            return False
    return True


def _entries(probes: Probes, places: Any, passing: bool) -> list[Pin]:
    """Events from the edges into some places; with `passing`, from all of an automaton that events can move twice."""
    edges: dict[Any, set[int]] = {}
    for place in sorted(places, key=str):
        for leaf, locations in probes.places(place):
            assert isinstance(leaf.part, Automaton)
            waiting = {edge.source for edge in leaf.part.edges if edge.on}
            for index, edge in enumerate(leaf.part.edges):
                if edge.target in (waiting if passing else locations) and edge.source != edge.target:
                    edges.setdefault(leaf, set()).add(index)
    return [announce(leaf, sorted(indices)) for leaf, indices in edges.items()]
