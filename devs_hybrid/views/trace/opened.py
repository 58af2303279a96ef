"""A coupled model as it is shown: with users' own atomic models, and their couplings, in place of each `Host`."""

from __future__ import annotations

from collections.abc import Iterator

from ...atomic.host import Host
from ...coupled.parts import CoupledCluster
from ...devs.models import Atomic, Coupled
from ...devs.resultant import Node

End = tuple[Atomic, str]


class StandIn(Atomic):
    """For a user's atomic model, which is `inner`; without one, for a port of a coupled model that is not wired."""

    def __init__(self, name: str, inner: Atomic | None, ports: list[str]) -> None:
        super().__init__(name)
        self.inner, self.ports = inner, ports


class Frame(Coupled):
    """`ports` has a line for the inputs and one for the outputs of a user's coupled model."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.ports: list[str] = []


class Opened:
    """`root` holds the hierarchy, `routes` where each output ends up, and `paths` the path of each atomic model."""

    def __init__(self, model: Coupled) -> None:
        self.root = _without_hosts(model)
        self.paths = {atomic: path for path, atomic in self.root.atomics()}
        self.hosts = [atomic for _, atomic in model.atomics() if isinstance(atomic, Host)]
        self._outer, self._is_alone = model.routes(), isinstance(model, CoupledCluster)
        self._members: dict[str, StandIn] = {}
        self._tags: dict[Node, StandIn] = {}
        self.routes: dict[End, list[End]] = {}
        for host in self.hosts:
            self._place(host)
        for start, ends in self._outer.items():
            if not isinstance(start[0], Host):
                self.routes[start] = [inner for end in ends for inner in self._inside(*end)]
        for host in self.hosts:
            for node in (node for node in _ports(host) if node.is_output and node.path in self._members):
                self.routes[self._members[node.path], node.port] = list(self._reached(host, node))
            for node in (node for node in _ports(host) if not node.is_output and node in self._tags):
                self.routes[self._tags[node], node.port] = list(self._reached(host, node))

    def _place(self, host: Host) -> None:
        resultant, ports = host.resultant, _ports(host)
        lines: dict[str, dict[str, list[str]]] = {path: {} for path in resultant.paths}
        for node in ports:
            lines[node.path].setdefault("out" if node.is_output else "in", []).append(node.port)
        for path, sides in lines.items():
            shown = [f"{side}: {', '.join(names)}" for side, names in sorted(sides.items())]
            if path in resultant.numbers:
                self._members[path] = self._add(path, resultant.members[resultant.numbers[path]].atomic, shown)
            else:
                self._frame(path).ports = shown
        leaves = {leaf.name: leaf for leaf in host.cluster.leaves if leaf.name not in resultant.numbers}
        for node in (node for node in ports if node.path in leaves):
            if node.is_output:
                is_wired = len(list(resultant.reached(node))) > 1 or bool(self._leaving(host, node))
            else:
                is_wired = node.port in leaves[node.path].drivers
            if not is_wired:
                self._tags[node] = self._add(f"{node.path}.{node.port}", None, [])

    def _add(self, path: str, inner: Atomic | None, ports: list[str]) -> StandIn:
        above, _, name = path.rpartition(".")
        self._frame(above).add(stand_in := StandIn(name, inner, ports))
        self.paths[stand_in] = path
        return stand_in

    def _frame(self, path: str) -> Frame:
        frame = self.root
        for name in path.split(".")[self._is_alone :] if path else ():
            inner = next((child for child in frame.children if isinstance(child, Frame) and child.name == name), None)
            if inner is None:
                frame.add(inner := Frame(name))
            frame = inner
        return frame

    def _leaving(self, host: Host, node: Node) -> list[End]:
        return self._outer.get((host, host.cluster.port(node.path, node.port)), [])

    def _inside(self, target: Atomic, port: str) -> Iterator[End]:
        yield from self._reached(target, target.inputs[port]) if isinstance(target, Host) else [(target, port)]

    def _reached(self, host: Host, start: Node) -> Iterator[End]:
        for node in host.resultant.reached(start):
            if not node.is_output and node.path in self._members:
                yield self._members[node.path], node.port
            elif node.is_output and node in self._tags:
                yield self._tags[node], node.port
            elif node.is_output and node.path in host.cluster.parts:
                yield from (inner for end in self._leaving(host, node) for inner in self._inside(*end))


def _without_hosts(model: Coupled) -> Frame:
    frame = Frame(model.name)
    for child in model.children:
        if not isinstance(child, (Host, CoupledCluster)):
            frame.add(_without_hosts(child) if isinstance(child, Coupled) else child)
    return frame


def _ports(host: Host) -> list[Node]:
    own = (
        Node(name, port, is_output)
        for name, part in host.cluster.parts.items()
        for is_output, ports in ((False, part.input_ports()), (True, part.output_ports()))
        for port in ports
    )
    return list(dict.fromkeys([*host.resultant.ports, *own]))
