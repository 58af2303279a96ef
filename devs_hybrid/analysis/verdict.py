"""The answer of `verify`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from ..simulation.run import Run
    from .reach import Reach


@dataclass(eq=False, repr=False)
class Verdict:
    """`status` is "safe", "unsafe" or "unknown", and `reason` says what that rests on, or what to try next.

    An unsafe verdict has a `counterexample`: a concrete run that ends in the unsafe set. An unknown one may have a
    `trace`: the steps of an abstract run for which no concrete one was found. `details` holds plain figures.
    `reach` is the reachable set, from every engine but the timed one.
    """

    status: Literal["safe", "unsafe", "unknown"]
    engine: str
    unsafe: str
    reason: str
    counterexample: Run | None = None
    trace: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    reach: Reach | None = None

    @property
    def covers(self) -> Literal["time", "samples"]:
        """Whether the answer is about every instant, or only about runs that are sampled."""
        return "samples" if self.engine == "star" else "time"

    def __bool__(self) -> bool:
        raise TypeError("a verdict may be unknown, so it is neither true nor false; compare verdict.status")

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain data, fit for JSON."""
        names = ("status", "engine", "covers", "unsafe", "reason", "trace", "details")
        facts = {name: getattr(self, name) for name in names}
        return facts | {"counterexample": self.counterexample and self.counterexample.to_dict()}

    def __repr__(self) -> str:
        scope = " at the samples only" if self.covers == "samples" else ""
        return f"{self.status}{scope} ({self.engine} engine): {self.reason}"

    def __str__(self) -> str:
        blocks = [repr(self), str(self.counterexample or ""), "\n".join(self.trace)]
        return "\n\n".join(block for block in blocks if block)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from ..views.notebook import verdict_bundle

        return verdict_bundle(self)
