"""Going on with a run under a new plan, for a model whose Python code must not run twice."""

from __future__ import annotations

from typing import Any

from ..atomic.group import GroupIntegrator
from ..atomic.messages import Entry
from ..expressions.binding import signal_port
from .linking import Scope, entry_port, input_port
from .network import Wiring


def hand_over(old: Wiring, new: Wiring, time: float) -> None:
    """Give the models of `new` the states of those of `old`, which has run to `time` and has no message under way."""
    before = dict(old.root.atomics())
    for path, model in new.root.atomics():
        vars(model).update(vars(before[path]) if path in before else {})
    routes = old.root.routes()
    for group, integrator in zip(new.plan, new.groups, strict=True):
        if group not in old.plan:
            _start(integrator, Scope(group, new.charting, new.system.tears), old, routes, time)


def _start(integrator: GroupIntegrator, scope: Scope, old: Wiring, routes: Any, time: float) -> None:
    """Tell it what it would have heard if every member had just been reset to its present value."""
    bag: dict[str, list[Any]] = {}
    for leaf, number in scope.leaves.items():
        if (port := entry_port(number)) in integrator.automata:
            model = old.models[leaf]
            owners: dict[str, Any] = {name: model.source(name, True) for name in integrator.automata[port][0]}
            values = {name: (owner.value_at(name, time), 0.0) for name, owner in owners.items()}
            bag[port] = [Entry(time, model.supervisor.stay.location, model.supervisor.stay.visit, values, {})]
    for pin in scope.inputs:
        source = (old.models.get(pin.leaf) or old.others[pin.leaf]).source(pin.port, True)
        readers = routes.get((source, signal_port(pin.port, True))) or routes[source, pin.port]
        bag |= {
            input_port(pin): [reader.signals[port]]
            for reader, port in readers
            if port in getattr(reader, "signals", ())
        }
    integrator.now = time
    integrator.external(0.0, bag)
