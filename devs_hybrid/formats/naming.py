"""Names: shortening dotted ones, and making new ones."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..errors import ModelError
from ..expressions.parser import KEYWORDS
from ..expressions.scope import MAX_NAME


def as_label(name: str) -> str:
    """A name as parts and locations may have it."""
    return re.sub(r"[^\w\- ]|^[- ]|[- ]$", "_", name[: MAX_NAME - 10])


def identifier(name: str, dots: bool = False) -> str:
    """A name as expressions may have it."""
    name = re.sub(r"^(?=\d)|[^\w.]|\.(?!\w)" if dots else r"^(?=\d)|\W", "_", name[:MAX_NAME])
    return f"{name}_" if name in KEYWORDS else name


class Namer:
    """Hands out names that are not yet taken."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = dict.fromkeys(taken, 1)

    def __call__(self, wish: str) -> str:
        name = wish
        while name in self._taken:
            self._taken[wish] += 1
            name = f"{wish}_{self._taken[wish]}"
        self._taken[name] = 1
        return name


class Paths:
    """Dotted names, each of which may be shortened to any ending that no other has."""

    def __init__(self, paths: Iterable[str], system: str) -> None:
        self.system = system
        self._owners: dict[str, list[str]] = {}
        paths = list(paths)
        for path in paths:
            for ending in _endings(path):
                self._owners.setdefault(ending, []).append(path)
        self._owners.update({path: [path] for path in paths})

    def find(self, name: str, where: str) -> str | None:
        owners = self._owners.get(name) or self._owners.get(name.removeprefix(f"{self.system}."), [])
        if len(owners) > 1:
            raise ModelError(f"{where}: {name!r} may be {owners[0]} or {owners[1]}; write it in full")
        return owners[0] if owners else None

    def spellings(self, path: str) -> list[str]:
        """The names of a path, from the shortest."""
        return [ending for ending in _endings(path) if self._owners[ending] == [path]]


def _endings(path: str) -> list[str]:
    steps = path.split(".")
    return [".".join(steps[start:]) for start in reversed(range(len(steps)))]
