"""Random finite DEVS networks, given by tables. Their times are few, so that many events are simultaneous."""

import math
import zlib
from random import Random

import devs_hybrid as dh
from devs_hybrid.devs.pypdevs_library import library

ADVANCES = [0, 0.5, 1, 1, 1, 2, 2, 3, math.inf]
FORMS = ("atomic", "parallel", "classic")


class Rules:
    """The functions of one atomic model, whose state is its phase and sigma."""

    def __init__(self, random):
        self.advances = [random.choice(ADVANCES) for _ in range(random.randint(2, 4))]
        self.advances[0] = random.choice([1, 2, 3])
        size = len(self.advances)
        self.next = [random.choice([(phase + 1) % size, random.randrange(size)]) for phase in range(size)]
        self.says = [random.choice([None, "a", "a", "b"]) for _ in range(size)]
        self.salt, self.order = random.random(), random.randrange(3)

    def enter(self, phase):
        return phase, self.advances[phase]

    def internal(self, state):
        return self.enter(self.next[state[0]])

    def external(self, state, elapsed, words):
        (phase, sigma), size = state, len(self.advances)
        dice = zlib.crc32(repr((self.salt, phase, sorted(words))).encode())
        way, first, second = dice % 6, dice // 8 % size, dice // 64 % size
        if way < 2:
            return first if way else phase, sigma - elapsed
        if way == 2:
            return self.enter(first if elapsed < 1 else second)
        if way == 3:
            return self.enter(first if sigma - elapsed <= 0.5 else second)
        return self.enter(first)

    def confluent(self, state, words):
        if self.order == 0:
            return self.external(self.internal(state), 0, words)
        return self.internal(state if self.order == 1 else self.external(state, state[1], words))


class Tabled(dh.Atomic):
    def __init__(self, name, rules):
        super().__init__(name)
        self.rules, self.now_in = rules, rules.enter(0)

    def phase(self):
        return f"p{self.now_in[0]}"

    def time_advance(self):
        return self.now_in[1]

    def output(self):
        word = self.rules.says[self.now_in[0]]
        return {"out": [word]} if word else {}

    def internal(self):
        self.now_in = self.rules.internal(self.now_in)

    def external(self, elapsed, bag):
        self.now_in = self.rules.external(self.now_in, elapsed, bag["in"])

    def confluent(self, bag):
        self.now_in = self.rules.confluent(self.now_in, bag["in"])


def coupled(rules, wires, classic, ranks):
    """As a PythonPDEVS model, whose input goes to the first submodel and whose output comes from the last."""
    base = library()

    class Member(base.AtomicDEVS):
        def __init__(self, name, rules):
            base.AtomicDEVS.__init__(self, name)
            self.rules, self.state = rules, rules.enter(0)
            self.inlet, self.outlet = self.addInPort("in"), self.addOutPort("out")

        def phase(self):
            return f"p{self.state[0]}"

        def timeAdvance(self):
            return self.state[1]

        def outputFnc(self):
            word = self.rules.says[self.state[0]]
            return {self.outlet: word if classic else [word]} if word else {}

        def intTransition(self):
            return self.rules.internal(self.state)

        def extTransition(self, inputs):
            words = inputs[self.inlet]
            return self.rules.external(self.state, self.elapsed, [words] if classic else words)

        def confTransition(self, inputs):
            return self.rules.confluent(self.state, inputs[self.inlet])

    class Whole(base.CoupledDEVS):
        def __init__(self):
            base.CoupledDEVS.__init__(self, "net")
            members = [self.addSubModel(Member(f"m{number}", each)) for number, each in enumerate(rules)]
            for source, target in wires:
                self.connectPorts(members[source].outlet, members[target].inlet)
            self.connectPorts(self.addInPort("in"), members[0].inlet)
            self.connectPorts(members[-1].outlet, self.addOutPort("out"))

        def select(self, imminent):
            return min(imminent, key=lambda member: ranks[int(member.name[1:])])

    return Whole()


def plant(random):
    """It sends at times that the policy chooses, and may answer at once."""
    earliest = random.choice([0.5, 1, 1, 2])
    latest = earliest + random.choice([0, 1])
    world = dh.Automaton("world", state={"c": 0})
    for place in ("calm", "roused"):
        world.location(place, flow={"c": 1}, invariant=f"c <= {latest}")
    world.edge("calm", "calm", guard=f"c >= {earliest}", reset={"c": 0}, emit={"poke": "'a'"})
    world.edge("roused", "calm", guard=f"c >= {earliest}", reset={"c": 0}, emit={"poke": "'b'"})
    world.edge("calm", "roused", on="news", guard="news == 'a'", emit={"poke": "'a'"} if random.random() < 0.5 else {})
    return world


def random_network(seed, is_closed=True):
    random, form = Random(seed), FORMS[seed % len(FORMS)]
    rules = [Rules(random) for _ in range(random.randint(2, 4 if is_closed else 2))]
    numbers = range(len(rules))
    wires = [(a, b) for a in numbers for b in numbers if a != b and (b == a + 1 or random.random() < 0.4)]
    if form == "atomic":
        members = [Tabled(f"m{number}", each) for number, each in enumerate(rules)]
        items = [members[a]["out"] >> members[b]["in"] for a, b in wires]
        first, last = members[0], members[-1]
    else:
        ranks, classic = random.sample(numbers, len(rules)), form == "classic"
        first = last = dh.Discrete(coupled(rules, wires, classic, ranks), classic=classic)
        if is_closed:
            return first
        items = []
    if not is_closed:
        world = plant(random)
        items += [world["poke"] >> first["in"], last["out"] >> world["news"]]
    return dh.Network("all", *items)
