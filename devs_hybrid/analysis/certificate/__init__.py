"""Rigorous bounds on the error of a finished run. docs/explanations/certificates.md gives the argument."""

from __future__ import annotations

from ...errors import ModelError, quoted
from ...simulation.progress import Progress
from ...simulation.run import Run
from .component import Component, components
from .proof import Proof
from .result import Band, Certificate, CertifiedSwitch

__all__ = ["Band", "Certificate", "CertifiedSwitch", "certify"]


def certify(run: Run, *, progress: bool | None = None) -> Certificate:
    """Prove how far the true solution can be from a run, and when it switches.

    The true solution is that of the model in exact arithmetic, under the run's policy. Where the proof cannot go on,
    as at a graze, the certificate ends early and says why.
    """
    _check_run(run)
    groups, proofs = components(run), []
    for group in groups:
        _check_recorded(run, group)
    with Progress("certify", run.end_time, progress) as bar:
        for index, group in enumerate(groups):

            def report(time: float, done: int = index) -> None:
                bar.update((done * run.end_time + time) / len(groups))

            proofs.append(Proof(run, group, report))
    return Certificate(run, proofs)


def _check_run(run: Run) -> None:
    if not isinstance(run, Run):
        raise ModelError(f"certify takes the Run that simulate returns, not {quoted(run)}")
    policy = run.options.get("policy")
    if policy not in ("earliest", "latest"):
        how = f"the policy {policy!r}" if isinstance(policy, str) else "a script" if policy else "another simulator"
        raise ModelError(
            f'{run.model.name}: certify cannot follow the choices of {how}; simulate with policy="earliest" or "latest"'
        )


def _check_recorded(run: Run, group: Component) -> None:
    for name in group.names:
        if name not in run:
            raise ModelError(f"certify needs every state, and {name!r} was not recorded; leave out record= or --record")
