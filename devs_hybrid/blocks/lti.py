"""Reading the linear time-invariant systems of SciPy and python-control, without importing either."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import ModelError, quoted


def matrices_of(system: Any, where: str, sampled: bool = False) -> tuple[Any, Any, Any, Any]:
    """A, B, C and D."""
    if not hasattr(system, "A") and not hasattr(system, "to_ss"):
        raise ModelError(
            f"{where}: expected A, B and C, or one linear system of SciPy or python-control, not {quoted(system)}"
        )
    _check_time(system, where, sampled)
    try:
        form = system if hasattr(system, "A") else system.to_ss()
    except (ValueError, NotImplementedError, TypeError) as error:
        raise ModelError(
            f"{where}: its library finds no state-space form ({error}); "
            "give each proper transfer function with one input and one output a block of its own"
        ) from error
    if not np.size(form.A):  # a static gain, which gets one idle state
        rows, columns = np.shape(form.D)
        return [[0]], np.zeros((1, columns)), np.zeros((rows, 1)), form.D
    return form.A, form.B, form.C, form.D


def polynomials_of(system: Any, where: str, sampled: bool = False) -> tuple[Any, Any]:
    """The numerator and the denominator, from the highest power down."""
    if hasattr(system, "A"):  # converting would leave rounding errors where coefficients should vanish
        block = "DiscreteStateSpace" if sampled else "StateSpace"
        raise ModelError(f"{where}: this system is in state-space form; write {block}({where!r}, system)")
    if not hasattr(system, "to_tf"):
        raise ModelError(
            f"{where}: expected a numerator and a denominator, or one transfer function of SciPy or python-control, "
            f"not {quoted(system)}"
        )
    _check_time(system, where, sampled)
    form = system.to_tf()
    is_nested = hasattr(form, "ninputs")  # python-control keeps a polynomial for each output and input
    if (form.ninputs * form.noutputs if is_nested else len(np.atleast_2d(form.num))) != 1:
        raise ModelError(f"{where}: the system has several inputs or outputs; give each entry a block of its own")
    return (form.num[0][0], form.den[0][0]) if is_nested else (np.ravel(form.num), form.den)


def period_of(system: Any, period: Any, where: str) -> Any:
    """The `period` if one is given, and else that of the system."""
    period = getattr(system, "dt", None) if period is None else period
    if period is None or period is True:
        raise ModelError(f"{where}: say how long a tick lasts, with period=")
    return period


def _check_time(system: Any, where: str, sampled: bool) -> None:
    if sampled and not getattr(system, "dt", None):
        raise ModelError(f"{where}: the system is in continuous time; give one in discrete time")
    if not sampled and getattr(system, "dt", None):
        raise ModelError(
            f"{where}: the system is in discrete time (dt = {system.dt}); "
            "give one in continuous time, or use DiscreteTransferFunction or DiscreteStateSpace"
        )
