"""Reading UPPAAL's XML back into a network, with a parser that shares nothing with the printer."""

import json
import re
from xml.etree import ElementTree

import numpy as np

from devs_hybrid.analysis.timed.network import Bound, Edge, Integer, Location, Procedure, Process, TimedNetwork
from devs_hybrid.analysis.timed.terms import Lookup, Op, parts_of

LEVELS = [["||"], ["&&"], ["==", "!="], ["<", "<=", ">=", ">"], ["+", "-"], ["*", "/"]]  # as in C, weakest first


class Parser:
    def __init__(self, text):
        self.tokens = [*re.findall(r"\w+|[<>=!]=|&&|\|\||\S", text), None]

    def take(self, *expected):
        return self.tokens.pop(0) if self.tokens[0] in expected else None

    def whole(self):
        term = self.choice()
        assert self.tokens == [None], self.tokens
        return term

    def choice(self):
        test = self.binary(0)
        if not self.take("?"):
            return test
        yes = self.choice()
        assert self.take(":")
        return Op("?", (test, yes, self.choice()))

    def binary(self, level):
        if level == len(LEVELS):
            return self.atom()
        term = self.binary(level + 1)
        while sign := self.take(*LEVELS[level]):
            term = Op(sign, (*(parts_of(term, sign) if level < 2 else [term]), self.binary(level + 1)))
        return term

    def atom(self):
        if self.take("-"):
            term = self.atom()
            return -term if isinstance(term, int) else Op("*", (-1, term))
        if self.take("("):
            term = self.choice()
            assert self.take(")")
            return term
        word, indices = self.tokens.pop(0), []
        while self.take("["):
            indices.append(self.choice())
            assert self.take("]")
        return int(word) if word.isdigit() else Lookup(word, tuple(indices)) if indices else word


def assignment(text):
    name, value = re.fullmatch(r"\s*(\w+) = (.*)", text, re.DOTALL).groups()
    return name, Parser(value).whole()


def declare(network, text, owner, procedures):
    text = re.sub(r"//.*", "", text or "")
    for name, body in re.findall(r"void (\w+)\(\) \{(.*?)\}", text, re.DOTALL):
        procedures[name] = Procedure(name, tuple(assignment(line) for line in body.split(";")[:-1]))
    for line in map(str.strip, re.sub(r"void .*?\}", "", text, flags=re.DOTALL).split(";")[:-1]):
        if found := re.fullmatch(r"const int (\w+) = (-?\d+)", line):
            network.constants[found[1]] = int(found[2])
        elif found := re.fullmatch(r"const int\[(\S+),(\S+)\] (\w+)(\S+) =(.*)", line, re.DOTALL):
            table = network.tables[found[3]] = np.array(json.loads(found[5].replace("{", "[").replace("}", "]")))
            assert table.shape == tuple(map(int, re.findall(r"\d+", found[4])))
            assert int(found[1]) <= table.min() and table.max() <= int(found[2])
        elif found := re.fullmatch(r"int\[(\S+),(\S+)\] (\w+) = (\S+)", line):
            network.integers[found[3]] = Integer(int(found[1]), int(found[2]), int(found[4]), "", owner)
        elif found := re.fullmatch(r"clock (\w+)", line):
            network.clocks.append(found[1])
        else:
            found = re.fullmatch(r"(broadcast )?chan (\w+)", line)
            network.channels[found[2]] = bool(found[1])


def condition(network, text):
    parts = parts_of(Parser(text).whole(), "&&") if text else ()
    bounds = tuple(Bound(p.operands[0], p.operator, p.operands[1]) for p in parts if p.operands[0] in network.clocks)
    tests = tuple(part for part in parts if part.operands[0] not in network.clocks)
    return Op("&&", tests) if len(tests) > 1 else tests[0] if tests else True, bounds


def labels(element):
    return {label.get("kind"): label.text for label in element.findall("label")}


def read_template(network, template, goals):
    process, procedures, names = Process(template.findtext("name")), {}, {}
    declare(network, template.findtext("declaration"), process.name, procedures)
    for place in template.findall("location"):
        name = names[place.get("id")] = place.findtext("name")
        kind = next((kind for kind in ("urgent", "committed") if place.find(kind) is not None), "normal")
        goal = goals.get(f"{process.name}.{name}")
        process.locations[name] = Location(kind, *condition(network, labels(place).get("invariant")), goal)
    assert template.find("init").get("ref") == next(iter(names))
    for transition in template.findall("transition"):
        shown = labels(transition)
        updates = [part.strip() for part in shown["assignment"].split(",")] if "assignment" in shown else []
        channel = shown.get("synchronisation", "")
        process.edges.append(
            Edge(
                *(names[transition.find(end).get("ref")] for end in ("source", "target")),
                *condition(network, shown.get("guard")),
                *(channel[:-1] if channel.endswith(sign) else None for sign in "!?"),
                tuple(procedures[text[:-2]] if text.endswith("()") else assignment(text) for text in updates),
            )
        )
    return process


def read_uppaal(path):
    """The goals are the locations that the queries name: those of the second are out of range."""
    root, network, goals = ElementTree.parse(path).getroot(), TimedNetwork("read"), {}
    for formula in root.iterfind("queries/query/formula"):
        places = re.fullmatch(r"A\[\] (?:true|!\((.*)\))", formula.text)[1] or ""
        goals |= {place: "unsafe" if ".unsafe" in place else "out_of_range" for place in places.split(" || ")}
    declare(network, root.findtext("declaration"), None, {})
    templates = {template.findtext("name"): template for template in root.findall("template")}
    for name in re.fullmatch(r"system (.*);", root.findtext("system"))[1].split(", "):
        network.processes.append(read_template(network, templates[name], goals))
    return network


def essence(network):
    """A network without its comments."""

    def bare(edge):
        return [edge.source, edge.target, edge.guard, edge.bounds, edge.send, edge.receive, list(edge.assignments())]

    return {
        "constants": network.constants,
        "tables": {name: table.tolist() for name, table in network.tables.items()},
        "integers": {name: integer._replace(comment="") for name, integer in network.integers.items()},
        "clocks": network.clocks,
        "channels": network.channels,
        "processes": [(p.name, list(p.locations.items()), [bare(edge) for edge in p.edges]) for p in network.processes],
    }
