"""The XML file, as components whose expressions are still text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ...errors import ModelError, quoted, suggestion
from ...expressions.scope import variable_name
from ..source import read_text

MAX_DEPTH = 20
MAX_ELEMENTS = 1_000_000
LABELS_NOTE = "devs-hybrid labels: "  # starts a <note> with further names that at(...) knows a location by

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_DECORATION = {"note", "labelposition", "middlepoint", "waypoints", "link"}
_LAYOUT = {"x", "y", "width", "height", "placement", "bezier"}


class Param(NamedTuple):
    is_label: bool
    local: bool
    constant: bool


class Location(NamedTuple):
    name: str
    invariant: str
    flow: str
    labels: tuple[str, ...]


class Transition(NamedTuple):
    """`source` and `target` index the component's locations."""

    source: int
    target: int
    label: str
    guard: str
    assignment: str
    urgent: bool


class Bind(NamedTuple):
    component: str
    name: str
    maps: list[tuple[str, str]]


@dataclass
class Component:
    """A base component has locations, and a network has binds."""

    name: str
    where: str
    params: dict[str, Param] = field(default_factory=dict)
    locations: list[Location] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    binds: list[Bind] = field(default_factory=list)


class Document:
    """A component is read when it is first asked for, so one that the system does not use cannot spoil it."""

    def __init__(self, file: Path) -> None:
        self.file = file
        root = _parse(file)
        if root.tag != "sspaceex":
            raise ModelError(
                f"{file}: the root element is <{root.tag[:40]}>, but that of a SpaceEx model is <sspaceex>"
            )
        self._elements = _by_key(_children(root, ["component"], str(file))["component"], "id", str(file))
        self._components: dict[str, Component] = {}

    def component(self, name: str, where: str) -> Component:
        if name not in self._elements:
            raise ModelError(f"{where}: unknown component {name!r}{suggestion(name, self._elements)}")
        if name not in self._components:
            self._components[name] = _component(self._elements[name], name, f"{self.file}, component {name!r}")
        return self._components[name]

    def outermost(self) -> str:
        """The only component that no other binds."""
        bound = {bind.get("component") for element in self._elements.values() for bind in element.iter("bind")}
        free = [name for name in self._elements if name not in bound]
        if len(free) != 1:
            hint = suggestion("", free or self._elements)
            raise ModelError(f"{self.file}: say which component is the system, with system= or --system{hint}")
        return free[0]


class _LimitedBuilder(TreeBuilder):
    """Drops namespaces, and stops as soon as the tree is too deep or too large."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.file, self.depth, self.count = file, 0, 0

    def start(self, tag: Any, attributes: Any) -> Element:
        self.depth, self.count = self.depth + 1, self.count + 1
        if self.depth > MAX_DEPTH or self.count > MAX_ELEMENTS:
            raise ModelError(f"{self.file}: a file is limited to {MAX_ELEMENTS:,} elements, nested {MAX_DEPTH} deep")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: Any) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _parse(file: Path) -> Element:
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), read_text(file))
    if not text.strip():
        raise ModelError(f"{file}: the file is empty")
    parser = DefusedXMLParser(target=_LimitedBuilder(file), forbid_dtd=True)
    try:
        parser.feed(text)
        return parser.close()
    except DefusedXmlException:
        raise ModelError(f"{file}: a DOCTYPE and its entities are not allowed in a model; remove them") from None
    except ParseError as error:
        raise ModelError(f"{file}: it is not well-formed XML: {error}; in expressions write &lt; and &amp;") from None


def _children(parent: Element, tags: Collection[str], where: str) -> dict[str, list[Element]]:
    found: dict[str, list[Element]] = {tag: [] for tag in tags}
    for child in parent:
        if child.tag in found:
            found[child.tag].append(child)
        elif child.tag not in _DECORATION:
            hint = suggestion(child.tag, tags) if tags else ""
            raise ModelError(f"{where}: the element <{child.tag[:40]}> is not supported in <{parent.tag}>{hint}")
    if tags and (stray := _own_text(parent)):
        raise ModelError(f"{where}: the text {quoted(stray)} stands loose in <{parent.tag}>; put it in an element")
    return found


def _own_text(element: Element) -> str:
    return "".join([element.text or "", *(child.tail or "" for child in element)]).strip()


def _text(elements: list[Element], where: str) -> str:
    """The text of an element that may be missing."""
    if len(elements) > 1:
        raise ModelError(f"{where}: <{elements[0].tag}> appears twice; keep one")
    for element in elements:
        _children(element, (), where)
        return _own_text(element)
    return ""


def _required(element: Element, key: str, where: str) -> str:
    if not (value := element.get(key, "").strip()):
        raise ModelError(f"{where}: a <{element.tag}> lacks its attribute {key!r}")
    return value


def _by_key(elements: Iterable[Element], key: str, where: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        if found.setdefault(name := _required(element, key, where), element) is not element:
            raise ModelError(f"{where}: two <{element.tag}> elements have the {key} {name!r}; change one")
    return found


def _settings(element: Element, where: str, free: Collection[str], **choices: tuple[str, ...]) -> dict[str, str]:
    """The attributes that have a fixed set of values, of which the first is the default."""
    for key, value in element.attrib.items():
        if key in choices and value.strip().lower() not in choices[key]:
            allowed = " or ".join(choices[key])
            raise ModelError(f"{where}: {key}={quoted(value)} is not supported in <{element.tag}>; use {allowed}")
        if not (key in choices or key in free or key in _LAYOUT or key.startswith("{")):
            raise ModelError(f"{where}: the attribute {key!r} is not supported in <{element.tag}>; remove it")
    return {key: element.get(key, values[0]).strip().lower() for key, values in choices.items()}


def _component(element: Element, name: str, where: str) -> Component:
    parts = _children(element, ("param", "location", "transition", "bind"), where)
    if bool(parts["bind"]) == bool(parts["location"]):
        raise ModelError(f"{where}: a component needs either <location> or <bind> elements")
    component, locations = Component(name, where), _by_key(parts["location"], "id", where)
    for declaration in parts["param"]:
        key = _required(declaration, "name", where)
        param = _param(declaration, key, f"{where}, param {key!r}")
        if key in component.params and not (param.is_label and param == component.params[key]):
            raise ModelError(f"{where}: two <param> elements have the name {key!r}; change one")
        component.params[key] = param
    component.locations = [_location(location, key, where) for key, location in locations.items()]
    numbers = {key: number for number, key in enumerate(locations)}
    component.transitions = [_transition(transition, numbers, where) for transition in parts["transition"]]
    component.binds = [_bind(bind, key, where) for key, bind in _by_key(parts["bind"], "as", where).items()]
    return component


def _param(element: Element, name: str, where: str) -> Param:
    _children(element, (), where)
    settings = _settings(
        element,
        where,
        ["name"],
        type=("real", "label"),
        local=("false", "true"),
        dynamics=("any", "const", "explicit"),
        controlled=("true", "false"),
        d1=("1",),
        d2=("1",),
    )
    if settings["type"] == "real":
        variable_name(name, where)
    return Param(settings["type"] == "label", settings["local"] == "true", settings["dynamics"] == "const")


def _location(element: Element, key: str, where: str) -> Location:
    name = element.get("name", "").strip() or key
    where = f"{where}, location {name!r}"
    _settings(element, where, ("id", "name"))
    parts = _children(element, ("invariant", "flow"), where)
    note = " ".join(element.findtext("note", "").split())
    labels = note.removeprefix(LABELS_NOTE).split(", ") if note.startswith(LABELS_NOTE) else []
    return Location(name, _text(parts["invariant"], where), _text(parts["flow"], where), tuple(labels))


def _transition(element: Element, numbers: dict[str, int], where: str) -> Transition:
    source, target = (_required(element, end, where) for end in ("source", "target"))
    where = f"{where}, transition {source} -> {target}"
    for end in (source, target):
        if end not in numbers:
            raise ModelError(f"{where}: no location has the id {end!r}{suggestion(end, numbers)}")
    settings = _settings(element, where, ("source", "target"), asap=("false", "true"), timedriven=("false",))
    parts = _children(element, ("label", "guard", "assignment"), where)
    label, guard, assignment = (_text(part, where) for part in parts.values())
    return Transition(numbers[source], numbers[target], label, guard, assignment, settings["asap"] == "true")


def _bind(element: Element, name: str, where: str) -> Bind:
    where = f"{where}, bind {name!r}"
    _settings(element, where, ("component", "as"))
    maps = [(_required(m, "key", where), _text([m], where)) for m in _children(element, ["map"], where)["map"]]
    return Bind(_required(element, "component", where), name, list(dict.fromkeys(maps)))
