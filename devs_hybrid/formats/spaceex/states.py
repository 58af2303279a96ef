"""Sets of states as a configuration file writes them, with `loc(instance) == location`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import sympy

from ...errors import ModelError, suggestion
from ...expressions.parser import parse
from ...expressions.symbolic import At, Expr, substitute
from ..naming import Paths, as_label, identifier
from . import syntax
from .config import Option
from .hierarchy import unknown_name
from .instances import Instance

_LOC = re.compile(r"\bloc\s*\(([^()]*)\)\s*(==?|!=)\s*([\w~.\-]+)")


def variables_in(option: Option) -> list[str]:
    return list(syntax.words(_LOC.sub(" ", option.text)))


class StateReader:
    """`places` says what each `At` in the conditions read so far stands for."""

    def __init__(self, instances: Sequence[Instance], paths: Paths, variables: Paths, names: Mapping[str, str]) -> None:
        self.instances = {instance.path: instance for instance in instances}
        self.paths, self.variables, self.names = paths, variables, names
        self.places: dict[At, tuple[Instance, str]] = {}

    def read(self, option: Option) -> list[Expr]:
        """The conditions of which the set demands all."""
        where, tests = option.where, []

        def meaning(name: str) -> str | None:
            return self.names.get(self.variables.find(name, where) or "")

        def plain(text: str) -> str:
            if "'" in text:
                raise ModelError(f"{where}: a prime belongs in a flow or an assignment")
            return syntax.renamed(text, meaning, lambda name: unknown_name(name, self.names.values(), where))

        text, *rest = _LOC.split(option.text)
        parts = [plain(text)]
        for name, operator, location, text in zip(*[iter(rest)] * 4, strict=True):
            tests.append(self._test(identifier(name.strip(), dots=True), as_label(location), operator != "!=", where))
            parts += [f" at({len(tests) - 1}) ", plain(text)]
        meanings = {At(str(number)): test for number, test in enumerate(tests)}
        parsed = (substitute(parse(piece, where, condition=True), meanings) for piece in syntax.pieces("".join(parts)))
        return [part for condition in parsed for part in sympy.And.make_args(condition) if part is not sympy.true]

    def _test(self, name: str, location: str, equal: bool, where: str) -> Expr:
        instance = self._instance(name, location, where)
        known = [mode.name for mode in instance.modes]
        if location not in known:
            raise ModelError(f"{where}: {instance.names[0]} has no location {location!r}{suggestion(location, known)}")
        chosen = {At(instance.place(n)): (instance, own) for n, own in enumerate(known) if (own == location) == equal}
        self.places.update(chosen)
        return sympy.Or(*chosen)

    def _instance(self, name: str, location: str, where: str) -> Instance:
        if name and (path := self.paths.find(name, where)) is not None:
            return self.instances[path]
        inside = [
            instance
            for path, instance in self.instances.items()
            if name in ("", self.paths.system) or f".{name}." in f".{self.paths.system}.{path}"
        ]
        fitting = [instance for instance in inside if any(mode.name == location for mode in instance.modes)]
        if len(inside) == 1 or len(fitting) == 1:
            return (fitting or inside)[0]
        hint = suggestion(name, [instance.names[0] for instance in inside or self.instances.values()])
        raise ModelError(f"{where}: loc({name}) does not name one instance of a base component{hint}")
