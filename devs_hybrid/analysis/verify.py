"""`verify`, the way in to every engine."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from ..coupled.settings import one_of
from ..errors import MissingDependency, ModelError, quoted, suggestion
from ..expressions.linear import Misfit
from ..model.matrices import LinearSystem
from ..model.parts import Part
from .question import Question
from .verdict import Verdict

_COMMON = ("until", "max_seconds", "progress")
# Each engine is a package here with `check(model, unsafe, *, options...) -> Verdict`. Its options are listed so that
# one can be chosen without importing the others, whose libraries may be missing.
ENGINES = {
    "polyhedra": ("max_depth", *_COMMON),
    "flowpipe": _COMMON,
    "star": ("step", "aggregate", "deaggregate", "trim", *_COMMON),
    "timed": ("quantum", "bounds", "covers", "checker", "max_states", "refinements", *_COMMON),
}
_WHY = {
    "polyhedra": "the rates are constant and the conditions linear",
    "flowpipe": "the flows and conditions are linear",
    "timed": "no other engine fits",
}


def verify(
    model: Any,
    unsafe: Any = None,
    engine: str | None = None,
    *,
    response: tuple[Any, Any, float] | None = None,
    **options: Any,
) -> Verdict:
    """Decide whether any run of a model reaches a state in which `unsafe` holds.

    `engine` is "polyhedra" (exact, for constant rates), "flowpipe" (linear flows, up to `until`) or "timed" (any
    flows, on a grid of size `quantum` within `bounds`). Without it, the first of these is taken that has the options
    given and fits the model. "star" looks at linear flows only every `step`; it must be named, or given an option.

    With `response=(trigger, answer, within)`, a run is unsafe if the condition `trigger` holds and `answer` then fails
    for longer than `within`.
    """
    question = Question(model, unsafe, response, "verify")
    unsafe_of(question.model, question.unsafe)
    options = {name: value for name, value in options.items() if value is not None}
    if engine is not None:
        _check_options(one_of(engine, ENGINES, "engine"), options)
        return _run(engine, question, options)
    candidates, refusals = _candidates(question, options), []
    for candidate in candidates:
        try:
            verdict = _run(candidate, question, options)
        except (Misfit, MissingDependency) as refusal:
            if len(candidates) == 1:
                raise
            refusals.append(f"{candidate}: {refusal}")
        except ModelError as error:
            if not refusals or candidate != "timed":
                raise
            refusals.append(f"{candidate}: {error}")
        else:
            steering = [name for name in options if name not in _COMMON]
            why = f"{' and '.join(steering)} {'was' if len(steering) == 1 else 'were'} given" if steering else None
            verdict.reason += f". The {candidate} engine was chosen as {why or _why(candidate, question)}"
            verdict.details["passed_over"] = refusals
            return verdict
    raise ModelError("\n  ".join([f"{question.model.name}: no engine can verify this model as it is given", *refusals]))


def unsafe_of(model: Part, unsafe: Any) -> Any:
    """The property given, or else the model's own."""
    if not isinstance(model, Part):
        raise ModelError(f"expected an Automaton or a Network, not {quoted(model)}; dh.load reads model files")
    if unsafe is None and (unsafe := model.defaults.get("unsafe")) is None:
        raise ModelError('say which states are unsafe, with unsafe= or --unsafe; "false" just explores the model')
    return unsafe


def _run(engine: str, question: Question, options: dict[str, Any]) -> Verdict:
    verdict = import_module(f".{engine}", __package__).check(question.model_for(engine), question.unsafe, **options)
    verdict = question.answered(verdict, options.get("until"))
    if verdict.counterexample is not None:
        verdict.counterexample.unsafe = verdict.unsafe
    return verdict


def _has_grid(model: Part) -> bool:
    return "bounds" in model.defaults


def _why(engine: str, question: Question) -> str:
    model = question.model
    if engine == "timed" and question.is_timed:
        return "the model has only discrete parts and clocks"
    return "the model comes with bounds" if engine == "timed" and _has_grid(model) else _WHY[engine]


def _candidates(question: Question, options: dict[str, Any]) -> list[str]:
    owners = {option: engine for engine, known in ENGINES.items() for option in known}
    for option in options:
        if option not in owners:
            raise ModelError(f"verify: unknown option {option!r}{suggestion(option, owners)}")
    model = question.model
    order = ["polyhedra", "timed", "flowpipe"] if _has_grid(model) else ["polyhedra", "flowpipe", "timed"]
    if options.keys() - set(_COMMON):  # a claim about samples alone is never made unasked
        order.append("star")
    if isinstance(model, LinearSystem):
        order.sort(key=lambda engine: engine != "flowpipe")
    if question.is_timed:
        order.sort(key=lambda engine: engine != "timed")
    if candidates := [engine for engine in order if options.keys() <= set(ENGINES[engine])]:
        return candidates
    clash = ", ".join(f"{option} is for {owners[option]}" for option in options if option not in _COMMON)
    raise ModelError(f"verify: no engine has all these options ({clash}); keep those of one")


def _check_options(engine: str, options: dict[str, Any]) -> None:
    for option in options:
        if option not in ENGINES[engine]:
            owner = next((other for other, known in ENGINES.items() if option in known), None)
            hint = f"; it belongs to the {owner} engine" if owner else suggestion(option, ENGINES[engine])
            raise ModelError(f"the {engine} engine has no option {option!r}{hint}")
