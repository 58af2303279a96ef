"""Giving the kernel pages for its samples, and reading them into the journal's tracks."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import entry
from .assembly import Assembly
from .journal import SAMPLES_PER_ROUND

_FIRST_PAGE, _LARGEST_PAGE = 2**14, 2**22  # numbers, besides the room for one round


class Recording:
    def __init__(self, assembly: Assembly) -> None:
        self.log, (self.records, self.tracks) = assembly.log, assembly.tracks()
        self.records["number"] = np.arange(len(self.tracks))
        self.log.point("tracks", assembly.memory.address(self.records.places))
        self.pages: list[Any] = [np.zeros(0)]
        self._one_round = SAMPLES_PER_ROUND * int((self.records["width"] + 2).sum())
        self._turn_page()
        self._first_page = self.pages[-1]
        self._spans = self.records.where("first_time", "first_coefficient", "count")

    def begin(self) -> None:
        self.pages = [self._first_page]

    def make_room(self) -> None:
        if self.log["logged"] > self.log["page_room"]:
            self._turn_page()

    def _turn_page(self) -> None:
        log = self.log
        self.pages[-1] = self.pages[-1][: log["logged"]]
        log["page_room"] = min(max(2 * log["page_room"], _FIRST_PAGE), _LARGEST_PAGE)
        log["page"], log["logged"] = log["page"] + 1, 0
        self.pages.append(log.point("samples", np.empty(log["page_room"] + self._one_round)))

    def read_back(self) -> None:
        log, pages = self.log, self.pages
        pages[-1] = pages[-1][: log["logged"]]
        result = np.empty(sum(map(len, pages)))  # more than enough; the end is never touched
        while pages:
            if len(log.point("samples", pages.pop(0))):
                entry.sort_page(log.memory.address(log.places), result)
        spans = self.records.memory.words[self._spans].tolist()
        for track, (first, start, count) in zip(self.tracks, spans, strict=True):
            track.fill(result[first : first + count], result[start : start + count * track.width])
