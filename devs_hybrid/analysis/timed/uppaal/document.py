"""A network of timed automata as UPPAAL's XML, with its queries."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from ..network import OUT_OF_RANGE, UNSAFE, Bound, Edge, Integer, Procedure, Process, TimedNetwork
from ..terms import Lookup, Op, Term, parts_of
from .layout import LINE, Point, lay_out

_PROLOGUE = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    "<!DOCTYPE nta PUBLIC '-//Uppaal Team//DTD Flat System 1.6//EN' "
    "'http://www.it.uu.se/research/group/darts/uppaal/flat-1_6.dtd'>\n"
)
_STRENGTH = {"?": 1, "||": 2, "&&": 3, "+": 5, "-": 5, "*": 6, "/": 6}  # comparisons have 4
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_WIDTH, _LABEL_WIDTH = 110, 44
Labels = list[tuple[str, str]]  # the kind and the text of each


def uppaal_xml(network: TimedNetwork) -> str:
    root = ElementTree.Element("nta")
    _add(root, "declaration", "\n".join(_global_declarations(network)))
    first_id = 0
    for process in network.processes:
        _add_template(root, network, process, first_id)
        first_id += len(process.locations)
    _add(root, "system", f"system {', '.join(process.name for process in network.processes)};")
    listing = _add(root, "queries")
    for formula, comment in queries(network):
        query = _add(listing, "query")
        _add(query, "formula", formula)
        _add(query, "comment", _plain(comment))
    ElementTree.indent(root)
    return _PROLOGUE + ElementTree.tostring(root, encoding="unicode") + "\n"


def queries(network: TimedNetwork) -> list[tuple[str, str]]:
    """Each formula, with its comment. Those about the goals come first."""
    meanings = {
        (UNSAFE, OUT_OF_RANGE): "Satisfied: the model is safe. Otherwise the trace may or may not be a run of it.",
        (OUT_OF_RANGE,): "Satisfied: every variable stays within its bounds, so the network covers every run.",
    }
    found = [(network.goals(*kinds), comment) for kinds, comment in meanings.items() if network.goals(kinds[0])]
    formulas = [(" || ".join(f"{process}.{place}" for process, place in goals), comment) for goals, comment in found]
    own = [(query.form.format(*map(_term, query.conditions)), query.comment) for query in network.queries]
    return [(f"A[] !({goal})", comment) for goal, comment in formulas] + own or [("A[] true", "There is no property.")]


def _add(
    parent: ElementTree.Element, tag: str, text: str | None = None, at: Point | None = None, **attributes: str
) -> Any:
    child = ElementTree.SubElement(parent, tag, attributes | ({"x": str(at[0]), "y": str(at[1])} if at else {}))
    child.text = text
    return child


def _plain(text: str) -> str:
    """Users' text on one line, without what XML cannot hold."""
    return _NOT_XML.sub("?", " ".join(text.split()))


def _comment(text: str) -> list[str]:
    return [f"// {line}" for line in textwrap.wrap(_plain(text), _WIDTH)]


def _with_comment(code: str, comment: str) -> list[str]:
    fits = len(code) + len(comment) < _WIDTH and "\n" not in code
    return [f"{code}  // {_plain(comment)}"] if comment and fits else [*_comment(comment), code]


def _integer(name: str, integer: Integer) -> list[str]:
    return _with_comment(f"int[{integer.low},{integer.high}] {name} = {integer.initial};", integer.comment)


def _global_declarations(network: TimedNetwork) -> Iterator[str]:
    comments = network.comments
    sections: list[Iterable[list[str]]] = [
        map(_comment, network.header),
        (_with_comment(f"const int {name} = {value};", comments[name]) for name, value in network.constants.items()),
        (_integer(name, integer) for name, integer in network.integers.items() if integer.owner is None),
        (_with_comment(f"clock {name};", comments[name]) for name in network.clocks),
        (
            _with_comment(f"{'broadcast ' * many}chan {name};", comments[name])
            for name, many in network.channels.items()
        ),
        (_with_comment(_table(name, table), comments[name]) for name, table in network.tables.items()),
    ]
    for section in sections:
        if lines := [line for entry in section for line in entry]:
            yield from (*lines, "")


def _table(name: str, table: Any) -> str:
    entries = str(table.tolist()).replace("[", "{").replace("]", "}")
    body = textwrap.fill(entries, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return f"const int[{table.min()},{table.max()}] {name}{''.join(f'[{size}]' for size in table.shape)} =\n{body};"


def _local_declarations(network: TimedNetwork, process: Process) -> Iterator[str]:
    yield from _comment(process.comment)
    for name, integer in network.integers.items():
        yield from _integer(name, integer) if integer.owner == process.name else ()
    updates = (update for edge in process.edges for update in edge.updates)
    for procedure in dict.fromkeys(update for update in updates if isinstance(update, Procedure)):
        yield from ("", *_comment(procedure.comment), f"void {procedure.name}() {{")
        for name, value in procedure.body:
            yield textwrap.fill(
                f"{name} = {_term(value)};",
                _WIDTH,
                initial_indent="  ",
                subsequent_indent="      ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        yield "}"


def _add_template(root: ElementTree.Element, network: TimedNetwork, process: Process, first_id: int) -> None:
    template = _add(root, "template")
    _add(template, "name", process.name)
    _add(template, "declaration", "\n".join(_local_declarations(network, process)))
    ids = {name: f"id{number}" for number, name in enumerate(process.locations, first_id)}
    invariants = {name: _condition(place.invariant, place.ceilings) for name, place in process.locations.items()}
    labels = [_labels(edge) for edge in process.edges]
    nodes, arrows = lay_out(
        {name: f"{name}\n{invariant}".strip() for name, invariant in invariants.items()},
        [
            (e.source, e.target, "\n".join(text for _, text in shown))
            for e, shown in zip(process.edges, labels, strict=True)
        ],
    )
    for name, place in process.locations.items():
        centre, (x, y) = nodes[name]
        colour = {"color": "#ff9999" if place.goal == UNSAFE else "#ffcc66"} if place.goal else {}
        location = _add(template, "location", None, centre, id=ids[name], **colour)
        _add(location, "name", name, (x, y))
        _add_labels(location, [("invariant", invariants[name])], (x, y + LINE), place.comment)
        if place.kind != "normal":
            _add(location, place.kind)
    _add(template, "init", ref=next(iter(ids.values())))
    for edge, shown, (nails, corner) in zip(process.edges, labels, arrows, strict=True):
        transition = _add(template, "transition")
        _add(transition, "source", ref=ids[edge.source])
        _add(transition, "target", ref=ids[edge.target])
        _add_labels(transition, shown, corner, edge.comment)
        for nail in nails:
            _add(transition, "nail", at=nail)


def _add_labels(parent: ElementTree.Element, labels: Labels, corner: Point, comment: str) -> None:
    x, y = corner
    for kind, text in labels:
        if text:
            _add(parent, "label", text, (x, y), kind=kind)
            y += LINE * (text.count("\n") + 1)
    if comment:
        _add(parent, "label", _plain(comment), kind="comments")


def _labels(edge: Edge) -> Labels:
    updates = [f"{u.name}()" if isinstance(u, Procedure) else f"{u[0]} = {_term(u[1])}" for u in edge.updates]
    channel = f"{edge.send}!" if edge.send else f"{edge.receive}?" if edge.receive else ""
    labels = {
        "guard": _condition(edge.guard, edge.bounds),
        "synchronisation": channel,
        "assignment": _lines(updates, ","),
    }
    return [(kind, text) for kind, text in labels.items() if text]


def _condition(test: Term, bounds: tuple[Bound, ...]) -> str:
    parts = [part for part in parts_of(test, "&&") if part is not True]
    parts += [Op(relation, (clock, limit)) for clock, relation, limit in bounds]
    return _lines([_term(part, _STRENGTH["&&"] if len(parts) > 1 else 0) for part in parts], " &&")


def _lines(items: list[str], joint: str) -> str:
    """The items joined, on lines of a width that suits a label."""
    lines = items[:1]
    for item in items[1:]:
        lines[-1:] = (
            [f"{lines[-1]}{joint} {item}"] if len(lines[-1] + item) < _LABEL_WIDTH else [lines[-1] + joint, item]
        )
    return "\n".join(
        textwrap.fill(line, 2 * _LABEL_WIDTH, break_on_hyphens=False, break_long_words=False) for line in lines
    )


def _term(term: Term, above: int = 0) -> str:
    """`above` is the strength of the operator around it: a term that is no stronger gets parentheses."""
    if isinstance(term, (int, str)):
        return str(term).lower() if isinstance(term, bool) else str(term)
    if isinstance(term, Lookup):
        return term.table + "".join(f"[{_term(index)}]" for index in term.indices)
    strength, (first, *rest) = _STRENGTH.get(term.operator, 4), term.operands
    if term.operator == "?":
        text = f"{_term(first, _STRENGTH['&&'])} ? {_term(rest[0], strength)} : {_term(rest[1], strength)}"
    elif term.operator == "*" and first == -1:
        text = f"-{_term(rest[0], strength)}"
    else:
        inner = _STRENGTH["&&"] if term.operator == "||" else strength
        operands = [_term(first, strength - 1 if strength > 4 else inner), *(_term(other, inner) for other in rest)]
        text = f" {term.operator} ".join(operands)
    return f"({text})" if strength <= above else text
