"""The borders along which a group may slide."""

from __future__ import annotations

from collections.abc import Sequence

from ..numerics.clock import shortest_step
from ..numerics.expansion import Workspace
from ..numerics.linked import AMBIGUOUS, DISGUISED, LinkedFlows
from .member import Member

_KNOCKED_OFF = 1e4  # times its noise: a jump has taken the state so far from the border, and not the drift of sliding
BITS = 52
SLIDES, SIDE, SLACK = 0, 1, 2  # the order of a border's registers

Four = tuple[int, int, int, int]


class Borders:
    """Decides which borders slide. `coupled.blending` makes the flows that go with that.

    A border that the state is on either slides, with a weight from 0 to 1 for the flow above it, or is held on the side
    to which the state then moves. The choices affect each other, so the first wrong one is changed until none is left
    (Murty's rule). Any other border is free, and its sign is an ordinary kink.

    `borders`   the place of its registers, and the rows of the distance, the weight and the distance's slope
    `details`   the row of what the weight adds to that slope; whether the flow has a branch of its own on the border;
                and if it is a level of one state, that state and the row of the level, or else -1
    `watches`   a row that is 0 once the choice has become wrong
    """

    borders: Sequence[Four]
    details: Sequence[Four]
    watches: list[int]
    signs: list[int]
    entangled: Sequence[Four]  # pairs that must not slide at once
    twins: Sequence[Four]  # pairs that may be one border, written in two ways
    offsets: list[float]  # how far rounding has let the state drift from each that it is on
    time: float = 0.0  # of the last choice

    def __init__(
        self,
        borders: Sequence[Four],
        details: Sequence[Four],
        watches: list[int],
        signs: list[int],
        entangled: Sequence[Four],
        twins: Sequence[Four],
    ) -> None:
        self.borders, self.details, self.watches, self.signs = borders, details, watches, signs
        self.entangled, self.twins, self.offsets = entangled, twins, [0.0] * len(borders)

    def choose(
        self, members: Sequence[Member], flows: LinkedFlows, work: Workspace, time: float, has_jumped: bool
    ) -> None:
        flows.find_values(work)
        is_on_any, elapsed, self.time = False, time - self.time, time
        for index in range(len(self.borders)):
            place, distance, _, slope = self.borders[index]
            size, noise, slides = abs(work.rows[distance][0]), work.noises[distance], work.constants[place] != 0.0
            was_on = slides or work.constants[place + SIDE] != 0.0
            near = (_KNOCKED_OFF if slides else 1.0) * noise + 2.0 * abs(work.rows[slope][0]) * shortest_step(time)
            drift = self.offsets[index] + 8.0 * work.noises[slope] * elapsed if was_on else 0.0
            if size <= near + drift or (slides and not has_jumped):
                self.offsets[index], is_on_any = size, True
                self._arrive(index, members, flows, work)
            elif was_on:
                self._set(index, 0.0, 0.0, flows, work)
        for _ in range(8 * len(self.borders) if is_on_any else 0):
            if not self._mend_the_first(flows, work):
                break

    def _arrive(self, index: int, members: Sequence[Member], flows: LinkedFlows, work: Workspace) -> None:
        """Set free a border at which the flow rests by itself, or which does not attract. Hold or slide on another."""
        (place, _, _, slope), (pull, has_branch, state, level) = self.borders[index], self.details[index]
        slides, side = work.constants[place], work.constants[place + SIDE]
        if state >= 0:
            members[state].value = work.rows[state][0] = work.rows[level][0]
        if has_branch:
            self._set(index, 0.0, 0.0, flows, work)
            if abs(work.rows[slope][0]) <= work.noises[slope]:
                return
        if has_branch or slides == 0.0:
            self._set(index, 1.0, 0.0, flows, work)
        if not work.rows[pull][0] < -work.noises[pull]:
            self._set(index, 0.0, 0.0, flows, work)
        elif slides == 0.0:  # to slide on them all could fix more than is free to move
            self._set(index, 0.0, side if side != 0.0 else 1.0, flows, work)

    def _mend_the_first(self, flows: LinkedFlows, work: Workspace) -> bool:
        for index in range(len(self.borders)):
            place, _, weight, slope = self.borders[index]
            side, row = work.constants[place + SIDE], weight if work.constants[place] != 0.0 else slope
            work.constants[place + SLACK] = 4.0 * work.noises[row]  # so that the next choice is past all doubt
            if work.constants[place] != 0.0:
                is_wrong = not abs(work.rows[row][0] - 0.5) - 0.5 <= 2.0 * work.noises[row]
            else:
                is_wrong = side * work.rows[row][0] < -2.0 * work.noises[row]
            if is_wrong:
                self._change(index, flows, work)
                return True
        return False

    def _change(self, index: int, flows: LinkedFlows, work: Workspace) -> None:
        place, _, weight, _ = self.borders[index]
        pull = self.details[index][0]
        if work.constants[place] == 0.0:
            self._set(index, 1.0, 0.0, flows, work)
        elif work.rows[pull][0] < -work.noises[pull]:
            self._set(index, 0.0, 1.0 if work.rows[weight][0] > 0.5 else -1.0, flows, work)
        else:
            self._set(index, 0.0, 0.0, flows, work)

    def _set(self, index: int, slides: float, side: float, flows: LinkedFlows, work: Workspace) -> None:
        place = self.borders[index][0]
        work.constants[place + SLIDES], work.constants[place + SIDE] = slides, side
        flows.find_values(work)

    def turn(self, flows: LinkedFlows, work: Workspace) -> bool:
        """After an expansion: change a choice that is wrong from the next instant on. Returns whether there is one."""
        for index in range(len(self.borders)):
            if work.rows[self.watches[index]][0] == 0.0:
                self._change(index, flows, work)
                return True
        for first, second, _, _ in self.entangled:
            if self._slides(first, work) and self._slides(second, work):
                flows.suspect = self.signs[second]
                flows.fail(AMBIGUOUS)
        for first, second, _, _ in self.twins:
            if self._slides(first, work) and not self._slides(second, work) and self._stays_on(second, work):
                flows.suspect = self.signs[second]
                flows.fail(DISGUISED)
        return False

    def _slides(self, index: int, work: Workspace) -> bool:
        return work.constants[self.borders[index][0] + SLIDES] != 0.0

    def _stays_on(self, index: int, work: Workspace) -> bool:
        _, distance, _, slope = self.borders[index]
        is_on = abs(work.rows[distance][0]) <= work.noises[distance] + self.offsets[index]
        return is_on and abs(work.rows[slope][0]) <= work.noises[slope]

    def code(self, flows: LinkedFlows) -> float:
        """A number whose bits tell which borders slide. Beyond the precision of a float, borders share bits."""
        bits = 0
        for index in range(len(self.borders)):
            bits |= (1 << index % BITS) if flows.constants[self.borders[index][0]] != 0.0 else 0
        return float(bits)
