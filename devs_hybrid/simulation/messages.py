"""The messages of the discrete models of a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..atomic.logbook import MOST_MESSAGES, Logbook, Message
from ..errors import ModelError, suggestion
from ..extras import require
from ..files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


class Messages(list[Message]):
    """Messages in the order of time. One that passes several ports is listed at each."""

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each, with the columns `time`, `model`, `port`, `direction` and `value`."""
        from ..formats.tables.run_csv import write_messages

        write_messages(self, path)

    def to_pandas(self) -> DataFrame:
        """The same table, indexed by time."""
        frame = require("pandas", "pandas", "to_pandas").DataFrame(list(self), columns=Message._fields)
        return frame.astype({"time": float}).set_index("time")


def messages_at(log: Logbook, where: str | None) -> Messages:
    """Those of one port or one model, or all."""
    if log.is_full:
        raise ModelError(f"a run keeps at most {MOST_MESSAGES:,} messages, and this one had more; simulate less of it")
    # Hosts that are due together take their turns in the coordinator's order.
    ordered = sorted(log.messages, key=lambda message: (message.time, log.hosts.get(message.model, "")))
    found = Messages(m for m in ordered if where in (None, m.model, f"{m.model}.{m.port}"))
    known = {*log.hosts, *log.ports, *(f"{m.model}.{m.port}" for m in log.messages)}
    if where is not None and (not isinstance(where, str) or where not in known):
        raise ModelError(f"messages: there is no discrete model or port {where!r}{suggestion(where, sorted(known))}")
    return found
