"""What `certify` returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...errors import ModelError
from ...files import PathLike
from ...numerics.intervals.ball import raised
from ...simulation.run import Run, text_table
from .proof import Proof

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class CertifiedSwitch(NamedTuple):
    """The run took this edge at `time`. The true system takes it between `earliest` and `latest`."""

    time: float
    automaton: str
    source: str
    target: str
    earliest: float
    latest: float


class Band:
    """`low, high = band(time)` encloses the true value of a variable, at a time or an array of times."""

    def __init__(self, name: str, proof: Proof, until: float) -> None:
        self.name, self.until, self._proof = name, until, proof
        self._column = proof.component.names.index(name)

    def __call__(self, time: ArrayLike) -> tuple[Any, Any]:
        times = np.asarray(time, dtype=float)
        if (outside := ~((times >= 0.0) & (times <= self.until))).any():
            raise ModelError(f"{self.name} is certified from t = 0 to {self.until!r}, not at {times[outside].flat[0]}")
        found = self._proof.enclosure(self._column, times.ravel())
        low, high = found.low.reshape(times.shape), found.high.reshape(times.shape)
        return (float(low), float(high)) if times.ndim == 0 else (low, high)

    def steps(self) -> tuple[Any, Any]:
        """Times, and from each to the next a bound on the run's error. It does not hold between the run's time of a
        switch and the true one, where only one of the two has been reset."""
        times, errors = self._proof.times[1:], self._proof.errors[1:, self._column]
        return times[times < self.until], errors[times < self.until]

    @cached_property
    def error(self) -> float:
        """The largest bound of `steps`."""
        return float(raised(self.steps()[1]).max(initial=0.0))

    def __repr__(self) -> str:
        return f"<Band {self.name!r}: within {_rounded(self.error, 2, True)} up to t = {self.until:.9g}>"


class Certificate:
    """What is proved about the true solution, from time 0 to `until`.

    It takes the `switches` listed and no others, and `certificate["x"]` is a band that holds its variable x.
    If the run is not `complete`ly certified, `reason` says why.
    """

    def __init__(self, run: Run, proofs: Sequence[Proof]) -> None:
        shortest = min(proofs, key=lambda proof: (proof.until, not proof.reason))
        self.run, self.until, self.reason = run, shortest.until, shortest.reason
        self.complete = not self.reason
        instants = sorted(item for proof in proofs for item in proof.instants.items())
        self.switches = [
            CertifiedSwitch(*run.switches[index], *ends)
            for index, ends in instants
            if self.complete or ends[0] <= self.until
        ]
        self.bands = {name: Band(name, proof, self.until) for proof in proofs for name in proof.component.names}

    def __getitem__(self, name: str) -> Band:
        if (state := self.run[name].name) not in self.bands:
            raise ModelError(f"{name!r} has no error band; only states do")
        return self.bands[state]

    def plot(self, variables: str | Iterable[str] | None = None, path: PathLike | None = None) -> Figure:
        """Plot variables with their bands, and below them the bounds on their errors."""
        from ...views.plots.certificate import plot_bands

        return plot_bands(self, variables, path)

    def to_dict(self) -> dict[str, Any]:
        """The outcome without the bands, fit for JSON."""
        return {
            "complete": self.complete,
            "until": self.until,
            "reason": self.reason,
            "switches": [switch._asdict() for switch in self.switches],
            "errors": {name: band.error for name, band in self.bands.items()},
        }

    def __repr__(self) -> str:
        count = f"{len(self.switches)} of {len(self.run.switches)} switches"
        extent = f"to the end, t = {self.until:.9g}" if self.complete else f"until t = {_rounded(self.until, 9, False)}"
        return f"{self.run.model.name}: certified {extent} ({count})"

    def __str__(self) -> str:
        ending = "" if self.run.status == "finished" else f" (the run itself ended as {self.run.status})"
        blocks = [repr(self) + ("" if self.complete else f"\nthen {self.reason}{ending}")]
        if self.switches:
            rows = [
                (
                    _rounded(s.earliest, 13, False),
                    _rounded(s.latest, 13, True),
                    f"{s.automaton}: {s.source} -> {s.target}",
                )
                for s in self.switches
            ]
            blocks.append(text_table(("earliest", "latest", "switch"), rows))
        if self.bands:
            errors = [(name, _rounded(band.error, 2, True), "") for name, band in self.bands.items()]
            blocks.append(text_table(("variable", "error between switches, at most", ""), errors))
        return "\n\n".join(blocks)


def _rounded(value: float, digits: int, upward: bool) -> str:
    """A bound that is still one in print."""
    near = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR).create_decimal_from_float(value)
    return f"{float(near):.{digits}g}"
