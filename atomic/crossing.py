"""The level-crossing model."""

import math

from ..devs.models import Bag
from ..numerics.condition import Condition
from ..numerics.forecast import MOST_RETRIES, Forecast, retry_time
from .journal import Journal
from .messages import Outlook
from .scheduled import Scheduled

OUTLOOK = "outlook"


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
    visit: int = 0  # the supervisor's count of entries, or 0 while it is in another location
    forecast: Forecast = ()
    retries: int = 0  # looks in a row at which a comparison that matters had no value

    def __init__(self, name: str, location: str, condition: Condition, journal: Journal) -> None:
        super().__init__(name, journal)
        self.location, self.condition = location, condition

    def internal_transition(self) -> None:
        self.due = math.inf
        if not self.condition.is_known(self.signals):
            return
        self.forecast, changed, self.due, undecided = self.condition.forecast(self.signals, self.time, self.forecast)
        self.retries = self.retries + 1 if undecided else 0
        if undecided:
            self.due = retry_time(self.time, self.retries)
        if self.retries > MOST_RETRIES:
            self.halt(self.condition.fault())
        elif changed:
            self._send_forecast()

    def external_transition(self, bag: Bag) -> None:
        entry, _ = self.listen(bag)
        if entry:
            self.visit, self.forecast = entry.visit if entry.location == self.location else 0, self.condition.nothing()
        self.due = self.time if self.visit else math.inf

    # The compiled kernel has its own form of the rest.

    def _send_forecast(self) -> None:
        self.outbox[OUTLOOK] = [Outlook(self.time, self.visit, self.forecast)]
