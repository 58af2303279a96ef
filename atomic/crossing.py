"""The level-crossing model."""

import math

from ..devs.models import Bag
from ..numerics.condition import Condition
from ..numerics.forecast import MOST_RETRIES, Forecast, first_holding, retry_time
from ..numerics.formula import Breakdown
from .effects import skipped_reset
from .journal import Journal
from .messages import Outlook
from .scheduled import Scheduled
from .watches import BounceWatch

OUTLOOK = "outlook"
# What it means when the condition holds: an edge may be taken; time must not pass; an edge is skipped for want of a
# value for its reset.
OPTIONAL, BINDING, SKIPPED = range(3)
_AUDIT_EVERY = 16  # looks
_GRACE, _GRACE_AT_ZERO = 1e-6, 1e-20  # far longer than a supervisor ever waits for its turn


class LevelCrossing(Scheduled):
    """Foresees when a guard holds, or an invariant fails, from the polynomials of all its variables.

    State          the latest segment of each variable, whether its location is the current one, and its forecast
    Time advance   one tick after any input, so that the segments have settled; else until its series runs out
    Output         the forecast, to the supervisor, whenever that changes
    Internal       find every root of every comparison, and combine their signs
    External       keep the segments; start or stop with the location
    """

    condition: Condition
    location: str
    role: int
    visit: int = 0  # the supervisor's count of entries, or 0 while it is in another location
    forecast: Forecast = ()
    retries: int = 0  # looks in a row at which a comparison that matters had no value
    looks: int = 0
    held_at: float = math.inf  # the time of the last look, if the condition was seen to hold plainly then
    is_kinked: bool = False  # whether a slope may have jumped since the last look
    bounces: BounceWatch
    zeno_limit: float = math.inf

    def __init__(self, name: str, location: str, condition: Condition, role: int, where: str, journal: Journal) -> None:
        super().__init__(name, journal)
        self.location, self.condition, self.role, self.where = location, condition, role, where
        self.bounces = BounceWatch()

    def internal_transition(self) -> None:
        self.due, condition = math.inf, self.condition
        if not condition.is_known(self.signals) or not self._audit():
            return
        self.forecast, changed, self.due, undecided = condition.forecast(self.signals, self.time, self.forecast)
        self.retries = self.retries + 1 if undecided else 0
        if undecided:
            self.due = retry_time(self.time, self.retries)
        bounces, self.is_kinked = self.is_kinked and condition.uncertainty > 0.0, False
        self.zeno_limit = self.bounces.limit(self.time, condition) if bounces else math.inf
        if self.retries > MOST_RETRIES:
            self.halt(condition.fault())
        elif (changed or self.zeno_limit < math.inf) and self.role != SKIPPED:
            self._send_forecast()

    def external_transition(self, bag: Bag) -> None:
        entry, kink = self.listen(bag)
        self._look_back(self.time)
        if entry:
            self.visit = entry.visit if entry.location == self.location else 0
            self.forecast, self.held_at = self.condition.nothing(), math.inf
        self.is_kinked = self.is_kinked or bool(entry) or kink <= 1
        self.due = self.time if self.visit else math.inf

    def _audit(self) -> bool:
        """The last line of defence: halt if time has passed although the condition plainly held and forbids that."""
        if self.time > self.held_at * (1.0 + _GRACE) + _GRACE_AT_ZERO:
            self.contradict()
            return False
        self._look_back(self.time)
        self.looks += 1
        if self.role == BINDING and (self.looks % _AUDIT_EVERY == 0 or self.held_at < math.inf):
            self.held_at = self.time if self.condition.plainly_holds(self.signals, self.time) else math.inf
        return True

    def _look_back(self, time: float) -> None:
        if self.role == SKIPPED and first_holding(self.forecast, 0.0, False)[0] < time * (1.0 - _GRACE):
            self.has_warning = True

    def finish(self) -> None:
        self._look_back(self.journal.until)
        time = self.journal.until * (1.0 - _GRACE)
        if self.visit and self.role == BINDING and self.time < time and self.condition.is_known(self.signals):
            self.time = time
            if self.condition.plainly_holds(self.signals, time):
                self.contradict()

    def warning(self) -> str:
        return skipped_reset(self.where)

    # The compiled kernel has its own form of the rest.

    def _send_forecast(self) -> None:
        self.outbox[OUTLOOK] = [Outlook(self.time, self.visit, self.forecast, self.zeno_limit)]

    def contradict(self) -> None:
        what = "is plainly false" if self.name.startswith("invariant") else "plainly holds, and the edge was not taken"
        self.halt(Breakdown(f"{self.where} {what}. The simulator has missed a crossing; please report this model"))
