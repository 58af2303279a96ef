"""Loading a SpaceEx model with its configuration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy

from ...errors import ModelError, quoted
from ...expressions.parser import KEYWORDS
from ...expressions.symbolic import show, substitute, symbol
from ...garbage import no_collection
from ...model.network import Network
from ...model.parts import Part
from ..naming import Namer, Paths, as_label
from .assembly import Assembly, Context
from .config import Option, duration, read_config
from .document import Document
from .grouping import Group, algebraic_variables, groups
from .handshakes import add_handshakes
from .hierarchy import Hierarchy
from .initial import InitialSet
from .instances import InstanceReader, check_size, mentioned
from .states import StateReader, variables_in


def load_spaceex(file: Path, config: Path | None, system: str | None, initially: str | None) -> Part:
    """`system` and `initially` take the place of those in the configuration."""
    document = Document(file)
    config = config or next(filter(Path.is_file, (file.with_suffix(".cfg"), file.with_suffix(".CFG"))), None)
    options = read_config(config) if config else {}
    for key, text in (("system", system), ("initially", initially)):
        if text is not None:
            if not isinstance(text, str) or not text.strip():
                raise ModelError(f"{file}: {key} must be text as in a .cfg file, not {quoted(text)}")
            options[key] = Option(text.strip(), f"{file}, {key}")
    chosen = options.get("system") or Option(document.outermost(), str(file))
    hierarchy = Hierarchy(document, document.component(*chosen))
    check_size(hierarchy.bindings)
    try:
        with no_collection():
            model = _Reader(hierarchy, chosen.text, options, _no_initial_set(file, config)).model()
    except ModelError as error:
        if str(error).startswith((str(file), str(config))):
            raise
        raise ModelError(f"{file}, component {chosen.text!r}: {error}") from None
    for key, default in (("time-horizon", "until"), ("sampling-time", "step")):
        if key in options and (value := duration(options[key])):
            model.defaults[default] = value
    return model


def _no_initial_set(file: Path, config: Path | None) -> ModelError:
    remedy = 'give the initial states with initially= or --initially, as in "x == 0 & loc(plant) == on"'
    if config:
        return ModelError(f"{config}: 'initially' is missing; add it, or {remedy}")
    others = ", ".join(sorted(path.name for path in file.parent.glob("*.cfg"))[:5])
    return ModelError(
        f"{file}: there is no {file.stem}.cfg beside it; name one with config= or --config"
        f"{f' (found: {others})' if others else ''}, or {remedy}"
    )


class _Reader:
    def __init__(self, hierarchy: Hierarchy, system: str, options: Mapping[str, Option], missing: ModelError) -> None:
        self.system, self.where = system, f"{hierarchy.document.file}, component {system!r}"
        variables = Paths(hierarchy.variables, system)
        self.names, self.aliases = _choose_names(hierarchy, variables, options)
        declared = {self.names[full] for full, at_home in hierarchy.constant.items() if at_home}
        paths = Paths((binding.path for binding in hierarchy.bindings), system)
        self.instances = [
            InstanceReader(binding, self.names, declared).read(
                paths.spellings(binding.path) if binding.path else [system]
            )
            for binding in hierarchy.bindings
        ]
        if "initially" not in options:
            raise missing
        written = set().union(*(instance.flowing | instance.assigned for instance in self.instances))
        self.constants = {self.names[full] for full in hierarchy.constant} - written
        states = StateReader(self.instances, paths, variables, self.names)
        self.conditions = states.read(options["initially"])
        self.initial = InitialSet(self.conditions, self.constants, states.places, options["initially"].where)
        self.forbidden = sympy.And(*states.read(options["forbidden"])) if "forbidden" in options else None

    def model(self) -> Part:
        read = mentioned([] if self.forbidden is None else [self.forbidden])
        initialised = mentioned(self.conditions)
        used = read.union(initialised, self.aliases.values(), *(instance.variables for instance in self.instances))
        variables = [name for name in self.names.values() if name in used and name not in self.initial.params]
        algebraic = algebraic_variables(self.instances, set(variables) - self.constants, initialised)
        fresh = Namer([*self.names.values(), *self.aliases])
        found = groups(self.instances, variables, algebraic, self.initial)
        read |= set(self.initial.params) if len(found) == 1 else set()
        context = Context(self.where, self.constants, algebraic, self.initial, self.aliases, read, fresh)
        model: Part
        if len(found) == 1:
            model, paths = Assembly(as_label(self.system), found[0], context).build(False), {}
        else:
            namer = Namer()
            assemblies = [Assembly(namer(_name(group)), group, context) for group in found]
            add_handshakes(assemblies, self.where)
            model = _Instances(as_label(self.system), assemblies)
            paths = {
                symbol(name): symbol(owners[0]) for name, owners in model.paths.items() if name not in model.outputs
            }
        if self.forbidden is not None:
            model.defaults["unsafe"] = show(substitute(self.forbidden, paths))
        return model


def _name(group: Group) -> str:
    movers = [instance.names[0] for instance in group.instances if instance.moves]
    names = movers or [instance.names[0] for instance in group.instances]
    return as_label("_".join(names[:3]) or "constants").replace("-", "_").replace(" ", "_")


def _choose_names(
    hierarchy: Hierarchy, paths: Paths, options: Mapping[str, Option]
) -> tuple[dict[str, str], dict[str, str]]:
    """The name of each variable (the configuration's, the system's or else the shortest), and its aliases."""
    names: dict[str, str] = {}
    aliases: dict[str, str] = {}
    for key in ("initially", "forbidden", "output-variables"):
        for word in variables_in(options[key]) if key in options else ():
            try:
                full = None if word in KEYWORDS else paths.find(word, key)
            except ModelError:
                continue  # reported when the condition is read
            if full and names.setdefault(full, word) != word:
                aliases[word] = names[full]
    names = {full: full for full in hierarchy.system.params} | names
    return {full: names.get(full) or paths.spellings(full)[0] for full in hierarchy.variables}, aliases


class _Instances(Network):
    """Automata wired by the variables that they share, which keep their names also in `copy(values=...)`."""

    def __init__(self, name: str, assemblies: Sequence[Assembly]) -> None:
        watched = set().union(*(assembly.guards_read() for assembly in assemblies))
        automata = [assembly.build(assembly.location_output in watched) for assembly in assemblies]
        ports = {key: automaton[key] for automaton in automata for key in automaton.output_ports()}
        wires = [ports[key] >> assembly.automaton[key] for assembly in assemblies for key in assembly.wanted]
        wires += [ports[on] >> part[on] for part in automata for on in dict.fromkeys(e.on for e in part.edges) if on]
        added = {assembly.location_output for assembly in assemblies} | {e.on for part in automata for e in part.edges}
        ports = {key: port for key, port in ports.items() if key not in added}
        super().__init__(name, *automata, *wires, outputs=ports)
        self.paths: dict[str, list[str]] = {}
        for automaton in automata:
            for key in automaton.settable():
                self.paths.setdefault(key, []).append(f"{automaton.name}.{key}")

    def settable(self) -> list[str]:
        return [*self.paths, *super().settable()]

    def _assign(self, values: Mapping[str, Any]) -> None:
        super()._assign({path: value for key, value in values.items() for path in self.paths.get(key, [key])})
