"""The compiled form of the journal.

A sample is the number of its track, a time, and that track's `width` coefficients. The kernel appends them to one page
after another, so nothing is copied until they are sorted into their tracks at the end.
"""

from __future__ import annotations

from ...atomic.journal import Journal, Track
from .records import stands_for
from .signals import CompiledSegment

SAMPLES_PER_ROUND = 2  # the most that one track gains: a reset's value, and what follows from it


@stands_for(Track)
class CompiledTrack(Track):
    width: int
    number: int = 0
    count: int = 0
    page: int = 0  # the page, the place and the time of its latest sample
    last: int = 0
    time: float = 0.0
    first_time: int = 0  # where its samples go when they are sorted
    first_coefficient: int = 0


@stands_for(Journal)
class CompiledJournal(Journal):
    halted: bool = False
    needs_python: bool = False  # to make room, or to draw random numbers
    stiff: int = 0  # the address of the first integrator that was found so
    switch_log: list[tuple[float, float, float, float]]  # the time, the coordinator's time, the automaton, the edge
    switch_count: int = 0
    switch_room: int = 0
    tracks: list[CompiledTrack]
    samples: list[float]
    page: int = 0
    page_room: int = 0
    logged: int = 0
    is_sorting: bool = False

    def log_switch(self, time: float, now: float, automaton: int, edge: int) -> None:
        self.switch_log[self.switch_count] = (time, now, float(automaton), float(edge))
        self.switch_count += 1
        self.needs_python |= self.switch_count > self.switch_room

    def record(self, track: CompiledTrack, segment: CompiledSegment) -> None:
        """A segment that settles over several rounds takes a single sample."""
        if track.page != self.page or track.time != segment.time:
            track.page, track.time, track.last, track.count = self.page, segment.time, self.logged, track.count + 1
            self.logged += track.width + 2
            self.needs_python |= self.logged > self.page_room
        sample, size = self.samples[track.last :], segment.size
        sample[0], sample[1] = track.number, segment.time
        for k in range(track.width):
            sample[2 + k] = segment.coefficients[k] if k < size else 0.0

    def sort_page(self, result: list[float]) -> None:
        """Add each sample of the page to its track, in place of any that started at its time or later."""
        if not self.is_sorting:
            self._lay_out()
        samples, place = self.samples, 0
        while place < len(samples):
            track, time = self.tracks[int(samples[place])], samples[place + 1]
            while track.count and result[track.first_time + track.count - 1] >= time:
                track.count -= 1
            result[track.first_time + track.count] = time
            first = track.first_coefficient + track.count * track.width
            for k in range(track.width):
                result[first + k] = samples[place + 2 + k]
            track.count, place = track.count + 1, place + track.width + 2

    def _lay_out(self) -> None:
        """Give each track room for its times and, after those, its coefficients."""
        self.is_sorting, first = True, 0
        for track in self.tracks:
            track.first_time, track.first_coefficient = first, first + track.count
            first, track.count = first + track.count * (track.width + 1), 0
