"""Names for the runs in one plot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import ModelError, quoted
from ...expressions.binding import as_float
from ...model.system import System
from ...simulation.run import Run

_MOST_FACTS = 3  # in one name


def labelled_runs(run: Run, compare: Any, label: str | None) -> dict[str, Run]:
    """A run that was given no label is named by what sets it apart, such as "pid.kp = 4"."""
    if compare is None:
        return {"" if label is None else str(label): run}
    others = compare if isinstance(compare, Iterable) and not isinstance(compare, (Run, str)) else [compare]
    given = [(label, run), *(others.items() if isinstance(others, Mapping) else ((None, each) for each in others))]
    if not all(isinstance(each, Run) for _, each in given):
        raise ModelError(
            f"compare: expected a run, a list of runs or a dict from labels to runs, not {quoted(compare)}"
        )
    if label is None and any(each is run for _, each in given[1:]):
        del given[0]
    facts = [_facts(each) for _, each in given]
    differing = [key for key in facts[0] if any(found.get(key) != facts[0][key] for found in facts)][:_MOST_FACTS]
    runs: dict[str, Run] = {}
    for number, ((name, each), found) in enumerate(zip(given, facts, strict=True), 1):
        words = (
            found[key] if key in ("model", "method") else f"{key} = {found[key]}" for key in differing if found.get(key)
        )
        name = str(name) if name is not None else ", ".join(words) or f"run {number}"
        runs[f"{name} (run {number})" if name in runs else name] = each
    return runs


def _facts(run: Run) -> dict[str, str]:
    facts = {"model": run.model.name, "method": run.method}
    for leaf in System(run.model, open_inputs=True).leaves:
        facts |= {
            leaf.qualified(key): f"{as_float(value):g}" for key, value in getattr(leaf.part, "params", {}).items()
        }
    facts |= {f"{name}(0)": f"{value:g}" for name, value in run.initial.items()}
    options = {key: run.options.get(key) for key in ("tol", "quantum", "policy", "seed")}
    return facts | {key: "" if value is None else str(value) for key, value in options.items()}
