"""A simulation that is set up once and then run with other numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...coupled.plan import Plan
from ...model.parts import Part
from .. import compiled
from ..driver import Simulation
from ..kernels import Pace


class Repeated(Simulation):
    """On the compiled kernel it keeps its records, for each plan that a run has needed. `watch` is called now and then
    during a long run."""

    def __init__(self, model: Part, watch: Callable[[], None] | None, **options: Any) -> None:
        self.watch = watch
        self._kept: dict[tuple[Plan, bool], tuple[Any, list[str]]] = {}
        super().__init__(model, **options)

    def vary(self, model: Part, seed: int | None, kernel: str) -> None:
        """Get ready to run a copy of the model that has other values."""
        self.system.model, self.settings.seed, self.options = model, seed, self.options | {"seed": seed}
        for leaf in self.system.leaves:
            part: Any = model
            for name in leaf.path:
                part = part.parts[name]
            leaf.part = part
        if self.choice and kernel != "compiled":
            self.choice.pace = Pace(self.journal.until)
        self._begin(kernel)

    def _set_up(self, kernel: str, plan: Plan) -> None:
        key = plan, bool(plan) and self.settings.slides
        if key in self._kept and self._kept[key][0].session.rewind():
            self.setup, self.paths = self._kept[key]
            self.journal, self.counts = self.setup.journal, [0] * len(self.paths)
            return
        super()._set_up(kernel, plan)
        if kernel == "compiled":
            compiled.keep(self.setup)
            self._kept[key] = self.setup, self.paths

    def _coordinate(self, frame: Any) -> Any:
        if watch := self.watch:
            frame.report = lambda time: watch()
        return super()._coordinate(frame)
