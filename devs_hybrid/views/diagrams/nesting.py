"""How far a nested model is opened."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any


def fitting_depth(root: Any, inside: Callable[[Any], Collection[Any] | None], most: int) -> int:
    """How many levels below the root can be open with at most `most` boxes. `inside` gives None for a leaf."""
    boxes, depth = list(inside(root) or ()), 0
    while True:
        contents = list(map(inside, boxes))
        if not any(contents) or sum(len(found or [None]) for found in contents) > most:
            return depth
        boxes = [inner for box, found in zip(boxes, contents, strict=True) for inner in found or [box]]
        depth += 1
