"""Users' text, made fit to show."""

from __future__ import annotations

import html

from ..model.discrete import Discrete


def printable(text: object, limit: int = 240) -> str:
    """One line of at most `limit` characters, with control characters written as escapes."""
    line = str(text)
    if not line.isprintable():
        line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line[: limit + 1])
    return line if len(line) <= limit else line[: limit - 3] + "..."


def markup(text: object, limit: int = 240) -> str:
    """The same as text in HTML or XML."""
    return html.escape(printable(text, limit))


def first(lines: list[str], most: int, total: int | None = None) -> list[str]:
    """At most `most` lines; the last then says how many of the `total` are left out."""
    total = len(lines) if total is None else total
    return lines if total <= most else [*lines[: most - 1], f"... and {total - most + 1:,} more"]


def short_path(path: str, model: object) -> str:
    """The paths in a coupled DEVS model that stands alone all start with its name, which says nothing."""
    return path.removeprefix(f"{model.name}.") if isinstance(model, Discrete) else path
