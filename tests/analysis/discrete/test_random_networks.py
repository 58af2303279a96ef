"""Each simulated trace of a finite DEVS network is a run of its export, and the export of a closed one has no other."""

import math

import pytest
from random_devs import random_network
from timed_reader import essence, read_uppaal

import devs_hybrid as dh
from devs_hybrid.analysis.question import Question
from devs_hybrid.analysis.timed.abstraction import abstract
from devs_hybrid.analysis.timed.steps import Steps
from devs_hybrid.analysis.timed.supervisor import Taking
from devs_hybrid.analysis.timed.zones import Zones, constraint, includes
from devs_hybrid.devs.pypdevs_adapter import children

pytest.importorskip("pypdevs")
UNTIL = 20


class Paths:
    """Follows the paths of a network that have, so far, the phases of a run at its times.

    `reaches_the_end` says that one has them all, and `strays` that some path does anything else.
    """

    def __init__(self, abstraction, run):
        self.processes, self.ticks = abstraction.problem.processes, abstraction.layout.ticks
        self.stays = {path: run.stays(path) for path in run.to_dict()["phases"]}
        self.steps, self.time = Steps(abstraction.network), len(abstraction.network.clocks) + 1
        self.zones, self.reaches_the_end, self.strays = Zones(self.time), False, False
        pending, seen = [(self.steps.initial, (0,) * len(self.stays), self.zones.origin())], {}
        while pending:
            state, positions, zone = pending.pop()
            stay, due = self.steps.stay(state), min(self._due(positions))
            if not stay.urgent:
                self.zones.delay(zone)
            self.strays |= bool(stay.goal)
            if stay.goal or not self.zones.constrain(zone, [*stay.ceilings, self._at("<=", UNTIL)]):
                continue
            self.strays |= due < UNTIL and self._meets(zone, self._at(">", due))
            self.reaches_the_end |= due == math.inf and self._meets(zone, self._at(">=", UNTIL))
            known = seen.setdefault((state, positions), [])
            if self.zones.constrain(zone, [self._at("<=", min(due, UNTIL))]) and not any(
                includes(k, zone) for k in known
            ):
                known.append(zone)
                following = list(self._following(state, positions, zone))
                self.strays |= not following and not self._meets(zone, self._at(">=", UNTIL))
                pending += following

    def _at(self, relation, time):
        assert (time * self.ticks) % 1 == 0
        return constraint(self.time, relation, int(time * self.ticks))

    def _meets(self, zone, bound):
        return self.zones.constrain(zone.copy(), [bound])

    def _due(self, positions):
        pairs = zip(self.stays.values(), positions, strict=True)
        return [stays[at + 1][0] if at + 1 < len(stays) else math.inf for stays, at in pairs]

    def _following(self, state, positions, zone):
        for step in (step for way in self.steps.openings(state) for step in self.steps.follow(state, way)):
            after = zone.copy()
            if not self.zones.constrain(after, step.guard):
                continue
            moved, times = self._moved(step, positions)
            self.strays |= moved is None or any(self._meets(after, self._at("<", time)) for time in times)
            if moved and self.zones.constrain(after, [self._at(side, time) for time in times for side in ("<=", ">=")]):
                for clock, value in step.resets:
                    self.zones.reset(after, clock, value)
                yield step.target, moved, after

    def _moved(self, step, positions):
        """The positions in the run after a step, and the times at which the run gets there."""
        moved, times = dict(zip(self.stays, positions, strict=True)), set()
        for taking in (mark for mark, _ in step.marks if isinstance(mark, Taking)):
            process = self.processes[taking.process]
            for path, _, phase in (
                each.rpartition(".") for each in process.locations[process.edges[taking.edge].target].labels
            ):
                if path in moved and phase != self.stays[path][moved[path]][2]:
                    moved[path] += 1
                    if [stay[2] for stay in self.stays[path][moved[path] :][:1]] != [phase]:
                        return None, ()
                    times.add(self.stays[path][moved[path]][0])
        return tuple(moved.values()), times


def exported(model):
    """None for a model that can go on for ever within one instant."""
    try:
        return abstract(Question(model, None, None, "the export").model, "time < 0", None, None, "ode", UNTIL + 0.5)
    except dh.ModelError as error:
        assert "while time stands still" in str(error)
        return None


def check_closed(seed):
    model = random_network(seed)
    if (abstraction := exported(model)) is None:
        with pytest.raises(dh.SimulationError, match="time stood still"):
            dh.simulate(model, 1000, kernel="builtin")
        return False
    paths = Paths(abstraction, dh.simulate(model, UNTIL, kernel="builtin"))
    assert paths.reaches_the_end and not paths.strays, seed
    return True


def check_open(seed):
    model = random_network(seed, is_closed=False)
    abstraction = exported(model)
    for policy in ("earliest", "latest") if abstraction else ():
        assert Paths(abstraction, dh.simulate(model, UNTIL, kernel="builtin", policy=policy)).reaches_the_end, seed
    return abstraction is not None


def test_a_closed_network_has_just_the_simulated_run():
    assert sum(map(check_closed, range(90))) > 50


def test_every_simulated_run_with_a_plant_is_one_of_the_export():
    assert sum(map(check_open, range(24))) > 12


def test_the_run_of_another_network_is_told_apart():
    ours, other = random_network(1), random_network(1)
    children(other.model)[0].state = (0, 0.5)
    paths = Paths(exported(ours), dh.simulate(other, UNTIL, kernel="builtin"))
    assert paths.strays and not paths.reaches_the_end


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_file_holds_the_network_that_was_checked(seed, tmp_path):
    dh.export_uppaal(random_network(seed), tmp_path / "net.xml", unsafe="time < 0", until=UNTIL + 0.5)
    assert essence(read_uppaal(tmp_path / "net.xml")) == essence(exported(random_network(seed)).network)
