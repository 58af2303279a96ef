"""The static function."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..devs.models import Bag
from ..numerics.clock import TINY
from ..numerics.expansion import DEGREE, renewal
from ..numerics.formula import Formula
from ..numerics.segment import SMOOTH
from .journal import Journal
from .messages import Port
from .quantizer import Quantizer
from .scheduled import Scheduled
from .watches import SlidingWatch

STATE_TOLERANCE = 1e-12


class StaticFunction(Scheduled):
    """An algebraic output. With a quantizer it maps quantized values, for flows; without, states, for guards.

    State          the latest segment of each input, and the formula of the current location
    Time advance   until the series of the formula runs out, or it has a kink
    Output         that series
    Internal       expand the formula anew
    External       keep the segments, and expand the formula anew
    """

    formula: Formula
    kink: int = 0  # the lowest derivative that has jumped since the last output
    ends_at_kink: bool = False
    port: Port
    quantizer: Quantizer | None
    sliding_watch: SlidingWatch
    formulas: Mapping[str, Formula]  # by location

    def __init__(
        self, port: Port, formulas: Mapping[str, Formula], quantizer: Quantizer | None, journal: Journal
    ) -> None:
        super().__init__(f"function({port.name})", journal)
        self.port, self.formulas, self.formula = port, formulas, next(iter(formulas.values()))
        self.quantizer, self.sliding_watch = quantizer, SlidingWatch()

    def internal_transition(self) -> None:
        self.kink = 0 if self.ends_at_kink else SMOOTH
        self._evaluate()

    def external_transition(self, bag: Bag) -> None:
        entry, kink = self.listen(bag)
        self.kink = min(self.kink, kink)
        if entry and self.formulas[entry.location] is not self.formula:
            self.formula, self.kink = self.formulas[entry.location], 0
        elif entry and len(bag) == 1 and self.kink == SMOOTH:
            return
        if self.formula.is_known(self.signals):
            self._evaluate()

    def _evaluate(self) -> None:
        formula, time, quantizer = self.formula, self.time, self.quantizer
        kept, until = quantizer.order if quantizer else DEGREE + 1, formula.known_until(self.signals)
        series = formula.expand(self.signals, time, min(kept, DEGREE))
        relative = quantizer.relative if quantizer else STATE_TOLERANCE
        tolerance = quantizer.quantum_at(series[0]) if quantizer else max(relative * abs(series[0]), TINY)
        tolerance = max(tolerance, formula.noise / 32.0) if relative else tolerance
        reach, self.ends_at_kink = formula.reach(time, until - time, kept, tolerance, relative, math.inf)
        self.due, until = renewal(time, until, reach, self.ends_at_kink, bool(quantizer))
        band = 0.0
        for segment in formula.segments(self.signals):
            band = formula.noise if segment.band != 0.0 else band
        band = band if quantizer or formula.whole else max(band, 2.0 * tolerance)
        has_jumped = self.sliding_watch.check(self, formula)
        self.send(self.port, series[:kept], until, formula.noise, band, 0 if has_jumped else self.kink)
        self.kink = SMOOTH
