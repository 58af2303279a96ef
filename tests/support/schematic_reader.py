"""Reading a block diagram back from its SVG, as an eye would, with nothing of the layout's own."""

import math
from functools import cache
from itertools import combinations, pairwise
from random import Random

import networkx
import numpy as np
from defusedxml import ElementTree
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

import devs_hybrid as dh
from devs_hybrid import blocks

SVG = "{http://www.w3.org/2000/svg}"
SIGNS = str.maketrans("\u2212\u00d7\u00f7", "-*/")


@cache
def text_width(words, size):
    return text_to_path.get_text_width_height_descent(words, FontProperties(family="DejaVu Sans", size=size), False)[0]


def points(element):
    return [tuple(map(float, pair.split(","))) for pair in element.get("points").split()]


def box_of(element):
    """Left, top, right and bottom."""
    if element.tag == f"{SVG}text":
        x, y, size = (float(element.get(key)) for key in ("x", "y", "font-size"))
        width = text_width(element.text, size)
        left = x - width * {"start": 0, "middle": 0.5, "end": 1}[element.get("text-anchor")]
        return left, y - 0.75 * size, left + width, y + 0.2 * size
    if element.tag == f"{SVG}ellipse":
        x, y, radius = (float(element.get(key)) for key in ("cx", "cy", "rx"))
        return x - radius, y - radius, x + radius, y + radius
    return around(points(element))


def around(corners):
    xs, ys = zip(*corners, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def meeting(some, others, margin=0.0):
    """The pairs of indices of boxes that overlap by more than `margin`."""
    a, b = np.reshape(some, (-1, 1, 4)), np.reshape(others, (1, -1, 4))
    return np.argwhere(((a[..., :2] + margin < b[..., 2:]) & (b[..., :2] + margin < a[..., 2:])).all(axis=2)).tolist()


class Node:
    def __init__(self, group):
        self.name, self.outline, self.box = group.get("data-part") or group[1].text, group[0], box_of(group[0])
        self.is_round = self.outline.tag == f"{SVG}ellipse"
        self.centre = (self.box[0] + self.box[2]) / 2, (self.box[1] + self.box[3]) / 2
        self.texts = [(text.text, box_of(text)) for text in group.iter(f"{SVG}text")]

    def touches(self, x, y):
        left, top, right, bottom = self.box
        if self.is_round:
            return abs(math.dist((x, y), self.centre) - (right - left) / 2) < 0.7
        return top < y < bottom and x in (left, right)

    def is_crossed_by(self, box):
        nearest = [min(max(self.centre[k], box[k]), box[k + 2]) for k in (0, 1)]
        return not self.is_round or math.dist(nearest, self.centre) < (self.box[2] - self.box[0]) / 2 - 0.7

    def port_at(self, x, y, usual):
        """The name or the sign that is written there."""
        for words, (left, top, right, bottom) in self.texts:
            if self.is_round and usual == "in" and math.dist((x, y), ((left + right) / 2, (top + bottom) / 2)) < 10.5:
                return words.translate(SIGNS)
            if not self.is_round and top < y < bottom and abs(abs(x - (left if usual == "in" else right)) - 5) < 0.01:
                return usual if len(points(self.outline)) == 3 else words.translate(SIGNS)
        return usual


class Drawing:
    def __init__(self, svg):
        root = ElementTree.fromstring(svg)
        self.width, self.height = float(root.get("width")), float(root.get("height"))
        groups = {role: [g for g in root if g.get("class") == role] for role in ("node", "edge", "frame")}
        self.nodes = {node.name: node for node in map(Node, groups["node"])}
        self.frames = [box_of(group[0]) for group in groups["frame"]]
        self.texts = [(text.text, box_of(text)) for text in root.iter(f"{SVG}text")]
        self.wires = groups["edge"]
        self.segments = [
            (number, segment)
            for number, wire in enumerate(self.wires)
            for line in wire.iter(f"{SVG}polyline")
            for segment in pairwise(points(line))
        ]

    def connections(self):
        """Follow the lines from each output to each arrowhead. Those at the ports of the whole model are left out."""
        lines, found = networkx.Graph([segment for _, segment in self.segments]), []
        tips = {points(head)[0] for wire in self.wires for head in wire.iter(f"{SVG}polygon")}
        for net in networkx.connected_components(lines):
            ends = [(node, p) for p in net if lines.degree[p] == 1 for node in self.nodes.values() if node.touches(*p)]
            for source, start in (end for end in ends if end[1] not in tips):
                assert start[0] == source.box[2], f"a wire leaves {source.name} on the left"
                for target, tip in (end for end in ends if end[1] in tips):
                    assert tip[0] <= target.centre[0], f"a wire enters {target.name} on the right"
                    found.append((source.name, source.port_at(*start, "out"), target.name, target.port_at(*tip, "in")))
        return sorted(found)

    def faults(self):
        nodes, spans = list(self.nodes.values()), [around(segment) for _, segment in self.segments]
        bodies, labels = [node.box for node in nodes], [box for _, box in self.texts]
        yield from (("slanted", s) for _, s in self.segments if s[0][0] != s[1][0] and s[0][1] != s[1][1])
        yield from (("blocks overlap", nodes[i].name) for i, j in meeting(bodies, bodies) if i < j)
        yield from (("labels overlap", self.texts[i], self.texts[j]) for i, j in meeting(labels, labels) if i < j)
        for i, j in meeting(labels, bodies):
            is_inside = all(bodies[j][k] <= labels[i][k] and labels[i][k + 2] <= bodies[j][k + 2] for k in (0, 1))
            if nodes[j].is_crossed_by(labels[i]) and not (is_inside and self.texts[i] in nodes[j].texts):
                yield "label on a block", self.texts[i], nodes[j].name
        yield from (
            ("wire in a block", nodes[j].name) for i, j in meeting(spans, bodies) if nodes[j].is_crossed_by(spans[i])
        )
        yield from (("wire in a label", self.texts[j]) for _, j in meeting(spans, labels))
        for i, j in meeting(spans, spans, -3):
            (one, a), (other, b) = self.segments[i], self.segments[j]
            is_parallel = (a[0][0] == a[1][0]) == (b[0][0] == b[1][0])
            goes_on = set(a) & set(b) and self.wires[one].get("data-kind") == self.wires[other].get("data-kind")
            if (
                one < other
                and is_parallel
                and not (goes_on and any(x in f[::2] for x, _ in goes_on and set(a) & set(b) for f in self.frames))
            ):
                yield "wires run together", a, b
        for wire in self.wires:
            lines = networkx.Graph([s for line in wire.iter(f"{SVG}polyline") for s in pairwise(points(line))])
            dots = {(float(dot.get("cx")), float(dot.get("cy"))) for dot in wire.iter(f"{SVG}ellipse")}
            if not networkx.is_tree(lines) or dots != {point for point, degree in lines.degree if degree > 2}:
                yield "dots are not at the branches", wire.get("data-source")
        for a, b in combinations([*self.frames, *bodies], 2) if self.frames else ():
            if a in self.frames and meeting([a], [b]) and around([a[:2], a[2:], b[:2], b[2:]]) != a:
                yield "a frame cuts", b


def random_diagram(seed, size, reach=6):
    """Mostly forward wires, with feedback, self-loops, events, and now and then a subsystem."""
    draw = Random(seed)
    kinds = [
        lambda name: blocks.Gain(name, draw.choice([2, -0.125, "9.81/0.35"])),
        lambda name: blocks.Sum(name, "".join(draw.choices("+-", k=draw.choice([1, 2, 2, 2, 3, 3, 5, 8])))),
        lambda name: blocks.Product(name, "*/"),
        lambda name: blocks.Integrator(name, reset=draw.random() < 0.4),
        lambda name: blocks.TransferFunction(name, [1, 2], [1, 3, 1e-5]),
        lambda name: blocks.Expression(name, "a*b - sin(longer_name)"),
        blocks.Step, blocks.Sine, blocks.Saturation, blocks.Switch, blocks.PID, blocks.Delay, blocks.CrossingDetector,
    ]  # fmt: skip
    parts = [draw.choice([*kinds, kinds[1]])(f"b{index}" + "_long" * draw.randrange(3)) for index in range(size)]
    if size > 8 and draw.random() < 0.5:
        inner = random_diagram(seed + 1, 4)
        leaves = [part for part in inner.parts.values() if "signal" in part.output_ports().values()]
        entry, gain = blocks.Sum("entry", "+-"), blocks.Gain("exit")
        wires = [inner.parts[a][p] >> inner.parts[b][q] for (a, p), (b, q) in inner.wires]
        ports = {"inputs": {"u": entry["in1"], "v": entry["in2"]}, "outputs": {"out": gain}}
        parts[size // 2 - 2 : size // 2 + 4] = [dh.Network("sub", *wires, (leaves or [entry])[0] >> gain, **ports)]
    wires = []
    for index, part in enumerate(parts):
        near = parts[max(0, index - reach) : index + (reach if draw.random() < 0.3 else 0)]
        for port, kind in part.input_ports().items():
            sources = [other for other in near if other.output_ports()["out"] == kind]
            wires += [source >> part[port] for source in draw.sample(sources, min(len(sources), 1 + (kind == "event")))]
    return dh.Network("random", *parts, *wires)
