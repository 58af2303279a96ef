"""What every kernel needs of a system before a run: names, tracks and turns."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

from ..atomic.group import GroupIntegrator
from ..atomic.journal import Journal, Track
from ..atomic.member import SLIDES
from ..atomic.turns import Turns
from ..errors import ModelError, suggestion
from ..expressions.symbolic import Range
from ..model.automaton import Automaton
from ..model.discrete import Discrete
from ..model.system import Leaf, Pin, System
from ..numerics.expansion import DEGREE
from .charting import Charting
from .plan import Plan
from .settings import Settings
from .start import Start

_MOST_TURNS = 256  # beyond these, slots are shared: more would delay switches by too many ticks
_MOST_WAVES = 30


def signal_names(system: System) -> dict[str, Pin]:
    """Every name under which a continuous signal can be recorded, with the port that it comes from."""
    names = {}
    for leaf in system.leaves:
        for port, kind in leaf.part.output_ports().items():
            if kind == "signal":
                names[leaf.prefix + port] = Pin(leaf, port)
        for port, value in leaf.part.inputs.items() if isinstance(leaf.part, Automaton) else ():
            if isinstance(value, Range) and port not in leaf.drivers:
                names[leaf.prefix + port] = Pin(leaf, port)
    aliases = {name: pin for name, pin in system.outputs.items() if str(pin) in names}
    for leaf in system.leaves:
        for port, pins in leaf.drivers.items():
            if str(pins[0]) in names:
                aliases[leaf.prefix + port] = pins[0]
    return names | aliases


class Setup:
    """A system made ready for one run, with a track in the journal for each of the `recorded` signals."""

    def __init__(
        self, system: System, settings: Settings, journal: Journal, recorded: Collection[Pin], plan: Plan
    ) -> None:
        self.system, self.settings, self.journal, self.plan = system, settings, journal, plan
        settings.has_groups = bool(plan)
        self.grouped: dict[Leaf, list[str]] = {}
        for leaf, name in chain.from_iterable(plan):
            self.grouped.setdefault(leaf, []).append(name)
        members = set(chain.from_iterable(plan))
        _check_names(system, settings)
        for pin in recorded:
            is_output = not isinstance(pin.leaf.part, Automaton) or pin.port in pin.leaf.part.outputs
            track = journal.states.setdefault(str(pin), Track(DEGREE + 1 if is_output else settings.order + 1))
            if pin in members and not is_output:  # its q is its x
                journal.quantized[str(pin)] = track.widened(DEGREE + 1)
            elif not is_output:
                journal.quantized.setdefault(str(pin), Track(settings.order))
        for pin in chain.from_iterable(plan) if settings.slides else ():
            journal.states.setdefault(str(pin) + SLIDES, Track(1))
        self.turns = _share_turns(system)

    @property
    def discrete(self) -> dict[str, Any]:
        """This run's copies of the users' own models, by name."""
        return {}

    def paths(self) -> list[str]:
        """The path of each atomic model, in the order in which the coordinator counts their transitions."""
        raise NotImplementedError

    def charting(self, leaf: Leaf) -> Charting:
        """That of an automaton, or of one that differs from it only in its names and numbers."""
        raise NotImplementedError

    def integrator_of(self, group: int) -> GroupIntegrator:
        """That of a group of the plan, or one with the same names."""
        raise NotImplementedError

    def implicit_steps(self) -> list[int]:
        """How many each group of the plan has taken."""
        raise NotImplementedError

    def starts(self) -> Iterable[tuple[Leaf, Start]]:
        """Each automaton, and how it starts. Those that start alike may share the latter."""
        raise NotImplementedError


def _check_names(system: System, settings: Settings) -> None:
    used = dict.fromkeys(settings.quanta, "quantum")
    if settings.script:
        moves, automata = settings.script.moves, {leaf.name for leaf in system.leaves}
        used.update(
            dict.fromkeys([*settings.script.initial, *(n for m in moves for n in (*m.values, *m.rates))], "script")
        )
        for name in {move.automaton for move in moves} - automata:
            raise ModelError(f"script: unknown automaton {name!r}{suggestion(name, automata)}")
    known = {str(pin) for pin in signal_names(system).values()} if used else set()
    for name, option in used.items():
        if name not in known:
            raise ModelError(f"{option}: unknown variable {name!r}{suggestion(name, sorted(known))}")


def _share_turns(system: System) -> dict[Leaf, Turns]:
    """Automata that wires connect, however indirectly, take turns in the order declared."""
    if not any(getattr(leaf.part, "edges", None) or isinstance(leaf.part, Discrete) for leaf in system.leaves):
        return {}
    turns = {}
    for island in system.islands:
        edges = {leaf: getattr(leaf.part, "edges", []) for leaf in island}
        movers = [leaf for leaf in edges if edges[leaf]]
        count = min(len(movers), _MOST_TURNS) + 1
        answers = sum(isinstance(leaf.part, Discrete) + sum(1 for e in edges[leaf] if e.on) for leaf in edges)
        waves = min(answers, _MOST_WAVES)
        # Those without edges can only block, and do so last, when the others have had their chance.
        turns.update(dict.fromkeys(edges, Turns(count - 1, count, waves)))
        turns.update({leaf: Turns(rank % _MOST_TURNS, count, waves) for rank, leaf in enumerate(movers)})
    return turns
