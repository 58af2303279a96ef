"""The state graph of each of a user's atomic models: phases, time advances, outputs and inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...analysis.discrete.exploration import Exploration
from ...analysis.discrete.rounds import ANYTHING, Input, Local, Round
from ...analysis.discrete.translation import plant_inputs
from ...analysis.discrete.unknowns import CLOCK, SINCE, TEXT, VALUE, Test
from ...devs.models import Atomic
from ...devs.resultant import Node
from ...errors import ModelError
from ...model.clusters import Cluster, clusters
from ...model.parts import Part
from ...model.system import System
from ..text import first
from .dot import BLUE, GREEN, INK, MUTED, RED, Graph, feedback, row, table

MOST_DRAWN = 100  # states of one atomic model
_PURPOSE = "a state graph"
_MOST_LINES = 6  # on one arrow
_HINT = "name its inputs, with Discrete(model, inputs=[...]), to see what they do"


class Arrow(NamedTuple):
    source: int
    target: int
    kind: str


def draw_state_graphs(graph: Graph, model: Part) -> list[str]:
    """Add one for each atomic model that has few enough states. Returns why the others have none."""
    reasons = []
    for cluster in reversed(clusters(System(model, open_inputs=True).leaves)):
        try:
            exploration, is_whole = _explored(cluster)
        except ModelError as error:
            reasons.append(str(error))
            continue
        for number, member in reversed(list(enumerate(exploration.resultant.members))):
            visited = (exploration.initial, *(taken.target for taken in exploration.rounds))
            states = {local.outline: local for state in visited for local in [state.members[number]]}
            if len(states) > MOST_DRAWN:
                reasons.append(f"{member.path}: it has {len(states):,} states, and at most {MOST_DRAWN} are drawn")
                continue
            is_deaf = member.model is member.atomic and not cluster.parts[member.part].input_ports()
            hints = [_HINT] if is_deaf and type(member.model).external is not Atomic.external else []
            hints += [] if is_whole else ["without the inputs that are not wired, whose effect cannot be followed"]
            with graph.cluster(member.path, hints):
                _draw(graph, exploration, number, states)
    return reasons


def _explored(cluster: Cluster) -> tuple[Exploration, bool]:
    """With any message on the inputs that are open or carry a signal. Tells whether those could be followed."""
    ports = {Node(pin.leaf.name, pin.port, False): pin.port in pin.leaf.drivers for pin in cluster.inputs()}
    try:
        known = list(dict.fromkeys(given for _, _, given, _ in plant_inputs(cluster, _PURPOSE)))
        loose = [node for node, is_wired in ports.items() if not is_wired]
    except ModelError:
        known, loose = [], list(ports)
    anything: list[Input] = [((node, ANYTHING),) for node in loose]
    try:
        return Exploration(cluster, [*known, *anything], lambda _: False, _PURPOSE), True
    except ModelError:
        if not loose or any(ports[node] for node in loose):
            raise
    return Exploration(cluster, known, lambda _: False, _PURPOSE), False


def _draw(graph: Graph, exploration: Exploration, number: int, states: dict[int, Local]) -> None:
    path, nodes = exploration.resultant.members[number].path, {}
    for outline, local in states.items():
        advance = "\u221e" if local.deadline is None else f"{float(local.deadline):.9g}"
        label = table([row(local.phase, BLUE, 13, bold=True), row(f"ta = {advance}", RED)])
        nodes[outline] = graph.node(("state", path, outline), label=label, fillcolor="#f1f6fb", margin="0.12,0.06")
        # A run tells only the phase, so a report lights all the states that have it.
        if (twin := graph.ids.setdefault(("location", path, local.phase), nodes[outline])) != nodes[outline]:
            graph.pieces.setdefault(twin, []).append(nodes[outline])
    start, initial = exploration.starts[number], exploration.initial.members[number].outline
    point = graph.node(("start", path), shape="point", width=0.1, color=INK, fillcolor=INK)
    graph.edge(
        ("initial", path), point, nodes[initial], label=table([row(f"e = {float(start):.9g}", MUTED, 10)] * bool(start))
    )
    # An input that can come at any time would double the arrows, with what follows from the others anyway.
    kind_of_model = type(exploration.resultant.members[number].model)
    confluent = getattr(kind_of_model, "confTransition", None) or kind_of_model.confluent
    is_implied = confluent.__qualname__ in ("Atomic.confluent", "AtomicDEVS.confTransition")
    arrows: dict[Arrow, dict[str, None]] = {}
    for taken in (taken for taken in exploration.rounds if number in taken.steps):
        step = taken.steps[number]
        kind = "external" if not step.is_acting else "confluent" if step.heard else "internal"
        if kind == "confluent" and is_implied and taken.input:
            continue
        arrow = Arrow(taken.source.members[number].outline, taken.target.members[number].outline, kind)
        arrows.setdefault(arrow, {})[" ".join(_words(exploration, taken, number))] = None
    backwards = feedback([(-1, initial), *(arrow[:2] for arrow in arrows)])
    for arrow, lines in arrows.items():
        style, colour = {"internal": ("dashed", INK), "external": ("solid", GREEN), "confluent": ("dotted", RED)}[
            arrow.kind
        ]
        label = table(row(line, colour) for line in first([line for line in lines if line], _MOST_LINES))
        ends = ("arrow", path, arrow), nodes[arrow.source], nodes[arrow.target], arrow[:2] in backwards
        if label:
            graph.edge_through_label(*ends, label, style=style, color=colour)
        else:
            graph.edge(*ends, style=style, color=colour)


def _words(exploration: Exploration, taken: Round, number: int) -> Iterator[str]:
    """As DEVS graphs have it: `port!message` for an output, and `port?message` for an input."""
    step, after = taken.steps[number], taken.target.members[number]
    due = sum(local.deadline is not None for local in taken.source.members)  # the first tests ask who is due
    texts = [test.subject.key for test in taken.tests[due:] if test.subject.kind == TEXT and test.relation == ">="]
    others = [test for test in taken.tests[due:] if test.subject.kind == TEXT]
    yield from (f"{port}!{message}" for port, message in step.said)
    yield from (
        f"{port}?{message or (texts[0] if texts else '(other)' * bool(others))}" for port, message in step.heard
    )
    own = [
        t
        for t in taken.tests[due:]
        if t.subject.kind == VALUE or (t.subject.kind in (CLOCK, SINCE) and t.subject.key == number)
    ]
    deadline = taken.source.members[number].deadline
    own = [test for test in own if not (test.subject.kind == CLOCK and test.limit == deadline)]
    if own and step.heard:
        yield f"[{_condition(own)}]"
    if after.runs_on and after.deadline is not None:
        yield "(ta runs on)"


def _condition(tests: Sequence[Test]) -> str:
    """The tightest bound on either side of each number."""
    kept = {}
    for test in sorted(
        tests, key=lambda test: (test.limit * (-1 if "<" in test.relation else 1), "=" not in test.relation)
    ):
        kept["value" if test.subject.kind == VALUE else "e", "<" in test.relation] = test
    return ", ".join(f"{name} {test.relation} {float(test.limit):.9g}" for (name, _), test in sorted(kept.items()))
