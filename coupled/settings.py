"""The choices that shape the DEVS model of a system."""

from __future__ import annotations

import math
import numbers
import secrets
from collections.abc import Collection, Mapping
from random import Random
from typing import Any

from ..atomic.quantizer import Liqss, Qss, Quantizer, RelativeQss
from ..errors import ModelError, quoted, suggestion
from ..model.script import Script

MAX_ORDER = 12
METHODS = (*(f"qss{order}" for order in range(1, MAX_ORDER + 1)), "liqss1", "liqss2", "liqss3", "dqss")
DEFAULT_METHOD = "qss10"
POLICIES = ("earliest", "latest", "random")
_DEFAULT_TOLERANCES = {
    1: 1e-3,
    2: 1e-5,
    3: 1e-7,
    4: 1e-9,
    5: 1e-10,
}  # by order: low orders would crawl at that of the others
_DEFAULT_TOLERANCE = 1e-12
_FINEST_TOLERANCE = 1e-15


def positive(value: Any, option: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value <= 0 or not value < math.inf:
        raise ModelError(f"{option} must be a positive, finite number, not {quoted(value)}")
    if not value < 1e300:
        raise ModelError(f"{option} must be less than 1e300, so that sums of such numbers do not overflow")
    return float(value)


def one_of(value: Any, known: Collection[str], option: str) -> str:
    if not isinstance(value, str) or value not in known:
        raise ModelError(f"unknown {option} {value!r}{suggestion(value, known)}")
    return value


class Settings:
    """Checked options: see `simulate`."""

    def __init__(
        self,
        method: str | None = None,
        tol: float | None = None,
        quantum: float | Mapping[str, float] | None = None,
        policy: str | Script = "earliest",
        seed: int | None = None,
        sliding: str = "follow",
    ) -> None:
        self.method = one_of(DEFAULT_METHOD if method is None else method, METHODS, "method")
        self.is_named = method is not None
        self.order = int(self.method.partition("qss")[2] or 1)
        self.implicit = self.method.startswith("li")
        default = _DEFAULT_TOLERANCES.get(self.order, _DEFAULT_TOLERANCE)
        self.tolerance = default if tol is None else positive(tol, "tol")
        if self.tolerance < _FINEST_TOLERANCE:
            raise ModelError(f"tol must be at least {_FINEST_TOLERANCE}, the precision of floating point")
        self.quantum: float | None = None
        self.quanta: dict[str, float] = {}
        if isinstance(quantum, Mapping):
            self.quanta = {name: positive(value, f"the quantum of {name}") for name, value in quantum.items()}
        elif quantum is not None:
            self.quantum = positive(quantum, "quantum")
        if self.quantum and tol is not None:
            raise ModelError("give tol or one quantum for all variables, not both")
        if self.method == "dqss" and quantum is not None:
            raise ModelError("dqss chooses its own quanta; set tol, its tolerance in time, instead")
        self.follows = one_of(sliding, ("follow", "stop"), "choice for sliding") == "follow" and self.method != "dqss"
        self.slides = False  # whether the groups are made able to, which costs time in every step
        self.has_groups = False
        self.group_tolerance = min(self.tolerance, _DEFAULT_TOLERANCE) if self.is_named else self.tolerance
        self.blocks = True  # whether dense linear automata get one integrator for all their variables
        self.script = policy if isinstance(policy, Script) else None
        self.policy = "script" if self.script else one_of(policy, POLICIES, "policy")
        if seed is not None and (isinstance(seed, bool) or not isinstance(seed, numbers.Integral)):
            raise ModelError(f"seed must be an integer, not {quoted(seed)}")
        self.seed = int(seed) if seed is not None else secrets.randbits(32) if self.policy == "random" else None

    def quantizer(self, variable: str) -> Quantizer:
        fixed = self.quanta.get(variable, self.quantum or 0.0)
        rule = Liqss if self.implicit else Qss if fixed or self.is_named else RelativeQss
        return rule(self.order, self.tolerance, fixed)

    def random(self, automaton: str) -> Random | None:
        """Each automaton draws from its own stream, so the order in which they are simulated does not matter."""
        return Random(f"{self.seed}:{automaton}") if self.policy == "random" else None
