"""Following the binds from the system down to its base components, and naming what is found."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...errors import ModelError, quoted, suggestion
from ...expressions.parser import NAME, parse
from ...model.network import MAX_DEPTH
from ..naming import identifier
from .document import Bind, Component, Document
from .syntax import renamed, without_comments, words

MAX_INSTANCES = 20_000
MAX_PARAMS = 1_000_000  # over all instances
MAX_MAP_LENGTH = 10_000  # characters, with the maps above it written out


@dataclass
class Binding:
    """One use of a base component. `meanings` has the text that stands for each variable, and `labels` the full name
    of each label."""

    path: str
    component: Component
    meanings: dict[str, str]
    labels: dict[str, str]

    @property
    def where(self) -> str:
        return self.component.where + (f" (bound as {self.path})" if self.path else "")


class Hierarchy:
    """The `bindings` of a system and the full names of its `variables`. Some of those are declared `constant`:
    always where they come into being, or else by a component that merely reads them."""

    def __init__(self, document: Document, system: Component) -> None:
        self.document, self.system = document, system
        self.bindings: list[Binding] = []
        self.variables: dict[str, None] = {}
        self.constant: dict[str, bool] = {}
        self._sizes: dict[str, tuple[int, int, int]] = {}
        self._measure(system, ())
        self._descend(system, "", {}, {})

    def _measure(self, component: Component, above: tuple[str, ...]) -> tuple[int, int, int]:
        """The instances, parameters and levels within a component, counted before any is made."""
        if component.name in above:
            cycle = " -> ".join((*above[above.index(component.name) :], component.name))
            raise ModelError(f"{component.where}: it binds itself ({cycle}); remove one <bind>")
        if component.name not in self._sizes and len(above) <= MAX_DEPTH:
            inner = [self._measure(self._bound(component, b), (*above, component.name)) for b in component.binds]
            instances, params, levels = zip((1, len(component.params), 0), *inner, strict=True)
            self._sizes[component.name] = (sum(instances), sum(params), 1 + max(levels))
        size = self._sizes.get(component.name, (0, 0, 1))
        if len(above) + size[2] > MAX_DEPTH:
            raise ModelError(f"{component.where}: <bind> elements nest at most {MAX_DEPTH} deep")
        if size[0] > MAX_INSTANCES or size[1] > MAX_PARAMS:
            raise ModelError(
                f"{component.where}: a system is limited to {MAX_INSTANCES:,} instances with {MAX_PARAMS:,} parameters"
            )
        return size

    def _bound(self, network: Component, bind: Bind) -> Component:
        return self.document.component(bind.component, f"{network.where}, bind {bind.name!r}")

    def _descend(self, component: Component, path: str, meanings: dict[str, str], labels: dict[str, str]) -> None:
        prefix = f"{path}." if path else ""
        for name, param in component.params.items():
            if param.is_label:
                labels.setdefault(name, prefix + name)
            elif name not in meanings:
                if prefix + name in self.variables:
                    raise ModelError(f"{component.where}: two variables get the name {prefix + name!r}; rename one")
                meanings[name] = prefix + name
                self.variables[prefix + name] = None
                self.constant.update({prefix + name: True} if param.constant else {})
            elif param.constant and meanings[name] in self.variables:
                self.constant.setdefault(meanings[name], False)
        if not component.binds:
            self.bindings.append(Binding(path, component, meanings, labels))
        steps = {identifier(bind.name): bind for bind in component.binds}
        if len(steps) < len(component.binds):
            raise ModelError(f"{component.where}: two binds have names that differ only in punctuation; rename one")
        for step, bind in steps.items():
            inner = self._bound(component, bind)
            self._descend(inner, prefix + step, *_passed_down(component, prefix, bind, inner, meanings, labels))


def _passed_down(
    network: Component,
    prefix: str,
    bind: Bind,
    inner: Component,
    meanings: Mapping[str, str],
    labels: Mapping[str, str],
) -> tuple[dict[str, str], dict[str, str]]:
    """What the maps of a bind make of the variables and the labels of its component."""
    mapped = {key for key, _ in bind.maps}
    for name, param in inner.params.items():
        if not (param.local or name in mapped) and name in network.params:
            raise ModelError(
                f"{network.where}, bind {bind.name!r}: {name!r} has no <map>, so it is unclear whether it is the "
                f"network's {name!r}; map it, or declare it local"
            )
    new_meanings: dict[str, str] = {}
    new_labels: dict[str, str] = {}
    declared_labels = [name for name, param in inner.params.items() if param.is_label]
    for key, text in bind.maps:
        where = f"{network.where}, bind {bind.name!r}, map {key!r}"
        if key in new_meanings or key in new_labels:
            raise ModelError(
                f"{network.where}, bind {bind.name!r}: two <map> elements have the key {key!r}; change one"
            )
        if key not in inner.params:
            # An unknown name can only be a label if it is mapped to nothing that has a value.
            if text in meanings or not (declared_labels and re.fullmatch(NAME, text)):
                raise ModelError(f"{where}: {inner.name!r} has no such parameter{suggestion(key, inner.params)}")
            hint = suggestion(key, [name for name in declared_labels if name not in mapped] or declared_labels)
            warnings.warn(f"{where}: {inner.name!r} declares no such label{hint}, so it is not shared", stacklevel=1)
        elif not inner.params[key].is_label:
            new_meanings[key] = meanings.get(text) or _expression(text, meanings, where)
        elif text in labels:
            new_labels[key] = labels[text]
        elif text in meanings or not re.fullmatch(NAME, text):
            raise ModelError(f"{where}: {quoted(text)} is not a label{suggestion(text, labels)}")
        else:
            problem = f"no <param> declares the label {text!r}{suggestion(text, labels)}"
            warnings.warn(f"{where}: {problem}, so only the binds that name it share it", stacklevel=1)
            new_labels[key] = prefix + text
    return new_meanings, new_labels


def _expression(text: str, meanings: Mapping[str, str], where: str) -> str:
    text = without_comments(text, where)
    if len(text) + sum(len(meanings.get(word, "")) for word in words(text)) > MAX_MAP_LENGTH:
        raise ModelError(
            f"{where}: with the maps above it written out, a map is limited to {MAX_MAP_LENGTH:,} characters"
        )
    if "'" in text:
        raise ModelError(f"{where}: a prime in {quoted(text)} belongs in a flow or an assignment")
    written = renamed(text, meanings.get, lambda name: unknown_name(name, meanings, where)).strip()
    parse(written, where)
    return written if re.fullmatch(NAME, written) else f"({written})"


def unknown_name(name: str, known: Iterable[str], where: str) -> ModelError:
    return ModelError(f"{where}: unknown name {name!r}{suggestion(name, known)}")
