"""The symbol of each kind of part, and where its wires meet it."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from .... import blocks
from ....model.arrays import Array
from ....model.automaton import Automaton
from ....model.network import Network
from ....model.parts import Part
from ...text import first, printable
from ..automaton import equations_in
from ..blocks import is_block
from ..dot import BLUE, INK, MUTED
from .shapes import Circle, Element, Line, Shape, bounds, moved, rectangle, text
from .sketches import sketch

_PITCH = 20  # between the ports on one side
_RADIUS = 18
_STACKED = 4  # how far each copy of an array shows behind the one in front
_MOST_ON_A_CIRCLE = 6
_LINE = 44  # characters
_PLAIN, _AUTOMATON, _SUBSYSTEM = "white", "#f1f6fb", "#f3f4f6"
_SIGNS = str.maketrans("-*/", "\u2212\u00d7\u00f7")
_RAISED = str.maketrans("-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")


class Anchor(NamedTuple):
    """Where a wire meets a symbol. An input is entered from the "left", the "top" or the "bottom"."""

    x: float
    y: float
    side: str = "left"
    has_arrow: bool = True


class Symbol(NamedTuple):
    """A drawing that lies between the origin and its size."""

    elements: list[Element]
    inputs: list[Anchor]
    outputs: list[Anchor]
    width: int
    height: int

    def moved(self, dx: float, dy: float) -> Symbol:
        entries, exits = ([a._replace(x=a.x + dx, y=a.y + dy) for a in side] for side in (self.inputs, self.outputs))
        return Symbol([element.moved(dx, dy) for element in self.elements], entries, exits, self.width, self.height)


def symbol(elements: list[Element], inputs: Sequence[Anchor], outputs: Sequence[Anchor]) -> Symbol:
    """From a drawing that lies anywhere."""
    spots = [Line(((anchor.x, anchor.y),)) for anchor in (*inputs, *outputs)]
    left, top, right, bottom = bounds([*spots, *(shape for element in elements for shape in element.shapes)])
    return Symbol(elements, list(inputs), list(outputs), right - left, bottom - top).moved(-left, -top)


def plain_box(name: str, note: str, fill: str, inputs: int, outputs: int) -> Symbol:
    """A name in a box, with so many unnamed ports."""
    words = [text(0, -7 * bool(note), name, 13, BLUE), *([text(0, 9, note, 10, MUTED)] if note else [])]
    rows = _rows(max(inputs, outputs), 14)
    x, y = bounds(words)[2] + 8, max(20, 7 * len(rows) + 4)
    element = Element("node", [rectangle(-x, -y, x, y, fill=fill), *words], {})
    return symbol([element], [Anchor(-x, row) for row in rows[:inputs]], [Anchor(x, row) for row in rows[:outputs]])


def terminal(name: str, is_input: bool, has_arrow: bool) -> Symbol:
    """A port of the network itself: the end of a wire, with its name above."""
    label = text(0, -11, name, 12, MUTED)
    reach = label.width // 2 + 2
    element = Element("terminal", [label] if name else [], {})
    if is_input:
        return symbol([element], [], [Anchor(-reach, 0)])
    return symbol([element], [Anchor(reach + 10 * has_arrow, 0, has_arrow=has_arrow)], [])


class Input(NamedTuple):
    """A port is listed once for each wire into it. The main path of a diagram is not that from a mere source."""

    port: str
    is_feedback: bool
    is_from_source: bool
    distance: int  # in columns, from the block that drives it


def part_symbol(part: Part, path: str, inputs: Sequence[Input], outputs: Sequence[str], is_brief: bool) -> Symbol:
    """With `is_brief`, an automaton shows only its ports."""
    if isinstance(part, (blocks.Sum, blocks.Product)):
        signs = [each._replace(port=part.signs[int(each.port[2:]) - 1].translate(_SIGNS)) for each in inputs]
        if len(inputs) <= _MOST_ON_A_CIRCLE:
            shapes, entries, exits = _circle(part.name, signs)
        else:
            operator = "\u03a3" if isinstance(part, blocks.Sum) else "\u03a0"
            shapes, entries, exits = _box(part, [text(0, 0, operator, 20)], "", signs, outputs)
    elif isinstance(part, blocks.Gain) and len(inputs) == 1:
        shapes, entries, exits = _triangle(part)
    elif is_brief and isinstance(part, Automaton) and not is_block(part):
        shapes, entries, exits = _box(part, [], "", inputs, outputs)
    else:
        shapes, entries, exits = _box(part, *_contents(part), inputs, outputs)
    return symbol([Element("node", shapes, {"part": path})], entries, exits)


_Drawn = tuple[list[Shape], list[Anchor], list[Anchor]]


def _rows(count: int, pitch: int = _PITCH) -> list[int]:
    return [pitch * row - pitch * (count - 1) // 2 for row in range(count)]


def _input_rows(inputs: Sequence[Input], rows: Sequence[int]) -> list[int]:
    """Feedback takes the lowest, and the shortest loop the very lowest, so that they do not cross."""
    keys = [(each.is_feedback, -each.distance * each.is_feedback) for each in inputs]
    order = sorted(range(len(inputs)), key=keys.__getitem__)
    return [rows[order.index(index)] for index in range(len(inputs))]


def _sides(inputs: Sequence[Input]) -> list[str]:
    """The main path enters a small circle from the left, and feedback from below. Empty if they do not fit on one."""
    order = sorted(range(len(inputs)), key=lambda index: inputs[index][1:3])
    returning = sum(each.is_feedback for each in inputs)
    if len(inputs) > 3 or (len(inputs) == 3 and returning > 1):
        return []
    if len(inputs) == 3 and len({each[1:3] for each in inputs}) == 1:  # as the terms of a PID
        return ["top", "left", "bottom"]
    sides = ["left", "bottom"] if len(inputs) == 2 and returning else ["left", "top", "bottom"]
    return [sides[order.index(index)] for index in range(len(inputs))]


def _circle(name: str, signs: Sequence[Input]) -> _Drawn:
    sides = _sides(signs)
    radius = _RADIUS if sides else 7 * len(signs) + 3
    spots = {"left": (-radius, 0), "top": (0, -radius), "bottom": (0, radius)}
    entries = [Anchor(*spots[side], side) for side in sides] or [
        Anchor(-round(math.sqrt(radius**2 - y**2)), y) for y in _input_rows(signs, _rows(len(signs), 14))
    ]
    shapes: list[Shape] = [Circle(0, 0, radius, INK, _PLAIN)]
    shapes.append(text(0.7 * radius + 2, -0.7 * radius - 9, name, 12, BLUE, "left"))
    for sign, (x, y, *_) in zip(signs, entries, strict=True):
        inwards = 1 - 7.5 / radius
        shapes.append(text(x * inwards, y * inwards, sign.port, 12) if sides else text(x + 9, y, sign.port, 12))
    return shapes, entries, [Anchor(radius, 0)]


def _triangle(gain: Any) -> _Drawn:
    label = text(5, 0, gain.caption, align="left")
    width = max(44, 2 * round(0.8 * label.width + 4))
    half = max(20, min(28, width // 3))
    outline = Line(((0, -half), (width, 0), (0, half)), fill=_PLAIN)
    return [outline, text(width / 2, -half - 10, gain.name, 12, BLUE), label], [Anchor(0, 0)], [Anchor(width, 0)]


def _box(part: Part, inside: list[Shape], note: str, inputs: Sequence[Input], outputs: Sequence[str]) -> _Drawn:
    """The name goes above the box, and the note below. Ports are named unless they are just `in` and `out`."""
    # With the first output level with the first input, a chain of such boxes does not run downhill.
    is_level = not is_block(part) or any(each.is_feedback for each in inputs)
    entries, exits = (_rows(max(len(inputs), len(outputs)) if is_level else len(side)) for side in (inputs, outputs))
    entries, exits = _input_rows(inputs, entries), exits[: len(outputs)]
    sides = ([each.port for each in inputs], entries, "in", "left"), (outputs, exits, "out", "right")
    labels = [
        [text(0, y, port, 11, MUTED, align) for port, y in zip(ports, rows, strict=True) if set(ports) != {usual}]
        for ports, rows, usual, align in sides
    ]
    before, after = (max((label.width + 4 for label in side), default=0) for side in labels)
    left, top, right, bottom = bounds(inside)
    half = max(22, (bottom - top) // 2 + 6, _PITCH * max(len(inputs), len(outputs)) // 2 + 4)
    width = max(48, before + right - left + 20 + after)
    fill = _SUBSYSTEM if isinstance(part, Network) else _PLAIN if is_block(part) else _AUTOMATON
    shapes: list[Shape] = [rectangle(0, -half, width, half, fill=fill, width=2.4 if fill == _SUBSYSTEM else 1.3)]
    stack = [_STACKED, 2 * _STACKED] if isinstance(part, Array) else []
    shapes += [_copy_behind(width, half, shift) for shift in stack]
    shapes.append(text(width / 2, -half - 10 - max(stack, default=0), part.name, 12, BLUE))
    shapes += moved(inside, (before + width - after - left - right) / 2, -(top + bottom) / 2)
    shapes += moved(labels[0], 5, 0) + moved(labels[1], width - 5, 0)
    shapes += [text(width / 2, half + 10 + 14 * row, line, 11, MUTED) for row, line in enumerate(note.splitlines())]
    return shapes, [Anchor(0, y) for y in entries], [Anchor(width, y) for y in exits]


def _copy_behind(width: int, half: int, shift: int) -> Line:
    top, right, bottom = -half - shift, width + shift, half - shift
    return Line(
        ((shift, top + _STACKED), (shift, top), (right, top), (right, bottom), (right - _STACKED, bottom)), width=1
    )


def _contents(part: Any) -> tuple[list[Shape], str]:
    """What is inside the box, and the note under it."""
    if isinstance(part, blocks.TransferFunction):
        return _fraction(*part.fraction()), ""
    if isinstance(part, blocks.DiscreteTransferFunction):
        return _fraction(*part.fraction()), part.caption.splitlines()[-1]
    if isinstance(part, blocks.UnitDelay):
        return _fraction("1", "z"), part.caption
    if isinstance(part, blocks.Derivative):
        return _fraction("s", f"{part.parameter_text('tau')} s + 1"), ""
    if isinstance(part, blocks.Integrator):
        limits = [f"{key} = {part.parameter_text(key)}" for key in ("lower", "upper") if key in part.params]
        return _fraction("1", "s"), "\n".join(limits)
    if isinstance(part, blocks.VariableDelay):
        return [text(0, 0, "e", 16, align="right"), text(1, -7, "\u2212\u03c4s", 11, align="left")], part.caption
    if isinstance(part, Array):
        return [text(0, 0, " \u00d7 ".join([*map(str, part.shape), part.stem]), 12, MUTED)], ""
    if isinstance(part, blocks.PID):
        return [text(0, 0, "P" + "I" * ("ki" in part.params) + "D" * ("kd" in part.params), 16)], part.caption
    if isinstance(part, blocks.Delay):
        delay = part.parameter_text("delay")
        delay = "" if delay == "1" else f"{delay} " if re.fullmatch(r"[\d.]+", delay) else f"({delay}) "
        return [text(0, 0, "e", 16, align="right"), text(1, -7, f"\u2212{delay}s", 11, align="left")], ""
    if curve := sketch(part):
        return curve, part.caption
    if isinstance(part, Network):
        return [text(0, 0, f"{len(part.parts):,} part{'s' * (len(part.parts) > 1)}", 12, MUTED)], ""
    if is_block(part):
        return _lines(str(part.caption).splitlines() or [type(part).__name__]), ""
    if isinstance(part, Automaton) and len(part.locations) > 1:
        return _states(first(list(part.locations), 5)), ""
    if isinstance(part, Automaton) and (part.locations or (part.outputs and not (part.state or part.edges))):
        (location,) = (part.locations or part.checked_locations()).values()
        return _lines(equations_in(location) or [location.name], 12), ""
    return _lines([type(part).__name__]), ""


def _lines(lines: Sequence[str], size: int = 13) -> list[Shape]:
    wrapped = [piece for line in first(list(lines), 6) for piece in textwrap.wrap(printable(line), _LINE)]
    return [text(0, (size + 4) * row, line, size) for row, line in enumerate(wrapped)]


def _states(names: Sequence[str]) -> list[Shape]:
    """The locations of an automaton, one under the other."""
    return [
        text(0, 16 * row, name if name[0] == "." else f"\u25cb {name}", 12, align="left")
        for row, name in enumerate(names)
    ]


def _fraction(numerator: str, denominator: str) -> list[Shape]:
    above, below = (text(0, y, _typeset(line), 14) for y, line in ((-10, numerator), (10, denominator)))
    if denominator == "1":
        return [above]
    reach = max(above.width, below.width) / 2 + 2
    return [above, Line(((-reach, 0), (reach, 0)), width=1), below]


def _typeset(polynomial: str) -> str:
    raised = re.sub(r"\b([sz])\^(\d+)", lambda match: match[1] + match[2].translate(_RAISED), polynomial)
    raised = re.sub(
        r"(?<=\d)e(-?)\+?0*(\d+)", lambda match: "\u00b710" + (match[1] + match[2]).translate(_RAISED), raised
    )
    return re.sub(r"(?<![\d.])1\u00b7", "", raised).replace("-", "\u2212")
