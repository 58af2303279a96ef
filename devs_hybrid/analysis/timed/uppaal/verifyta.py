"""Asking UPPAAL's `verifyta` in place of the built-in checker."""

from __future__ import annotations

import math
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from ....errors import MissingDependency, ModelError, quoted
from ...budget import Exhausted
from ..abstraction import Abstraction
from ..network import OUT_OF_RANGE, UNSAFE
from ..supervisor import Taking
from ..traces import Leg, Trace
from .document import queries, uppaal_xml

_ANSWER = re.compile(
    r"-- (?:Formula|Property) (is satisfied|is NOT satisfied|MAY be satisfied|is MAYBE satisfied|[^.\n]*)"
)
_TRANSITION = re.compile(r"(\w+)\.(\w+)\s*->\s*\1\.(\w+)")
_NO_MEMORY = re.compile(
    r"out of memory|bad_alloc|memory exhausted|(?:cannot|could not|to) allocate|enough memory", re.I
)
_NO_LICENCE = re.compile(r"^(?!.*licensed to).*licen[cs]e", re.I | re.M)
_KILLED = (-9, 137)  # by SIGKILL, directly or under a shell
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def find() -> str:
    wanted = os.environ.get("VERIFYTA") or "verifyta"
    if (program := shutil.which(wanted)) is None:
        raise MissingDependency(
            f"{wanted} was not found: put UPPAAL's bin folder on PATH, set VERIFYTA to the program, "
            "or use the built-in checker"
        )
    return program


def search(abstraction: Abstraction, seconds: float) -> Trace | None:
    """The trace to a goal, or None if `verifyta` proves that there is none."""
    program, network = find(), abstraction.network
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.xml")
        path.write_text(uppaal_xml(network), encoding="utf-8")
        try:
            timeout = None if math.isinf(seconds) else max(seconds, 0.1)
            command = [program, "-s", "-t", "1", str(path)]
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout, check=False)
        except subprocess.TimeoutExpired:
            raise Exhausted(f"verifyta was stopped after {seconds:.3g} s; raise max_seconds") from None
        except OSError as error:
            raise ModelError(f"cannot run {program}: {error.strerror or error}; set VERIFYTA to the program") from None
    output, errors = (_COLOURS.sub("", stream.decode(errors="replace")) for stream in (done.stdout, done.stderr))
    answers = _ANSWER.findall(output)
    if len(answers) != len(queries(network)):
        raise _failure(done.returncode, f"{errors}\n{output}" if errors else output)
    if unclear := [answer for answer in answers if answer not in ("is satisfied", "is NOT satisfied")]:
        raise Exhausted(f"verifyta could only say that the formula {unclear[0]}; use the built-in checker")
    if "is NOT satisfied" not in answers:
        return None
    return _read_trace(abstraction, errors if _TRANSITION.search(errors) else output)


def _failure(code: int, printed: str) -> Exception:
    """Why there is no verdict. A lack of memory makes the answer unknown, as a lack of time does."""
    if _NO_MEMORY.search(printed) or code in _KILLED:
        how = "ran out of memory" if _NO_MEMORY.search(printed) else "was killed, as happens when memory runs out"
        return Exhausted(f"verifyta {how}; use a larger quantum or narrower bounds")
    remedy = "check that it has a licence" if _NO_LICENCE.search(printed) else "use the built-in checker"
    return ModelError(f"verifyta gave no verdict (exit code {code}), but {quoted(printed, 300)}; {remedy}")


def _read_trace(abstraction: Abstraction, printed: str) -> Trace:
    """The switches of the first trace printed. Their times are left for the search to find."""
    processes = {process.name: process for process in abstraction.network.processes}
    trace = Trace(UNSAFE, [Leg([])], ending="it may be unsafe, or leave its bounds")
    for name, source, target in _TRANSITION.findall(printed):
        process = processes.get(name)
        if process is None or target not in process.locations:
            continue
        edges = (edge for edge in process.edges if (edge.source, edge.target) == (source, target))
        if taking := next((edge.meaning for edge in edges if isinstance(edge.meaning, Taking)), None):
            edge = abstraction.problem.processes[taking.process].edges[taking.edge]
            trace.legs += [] if edge.on else [Leg([])]
            trace.legs[-1].takings.append(taking)
            trace.lines.append(f"{abstraction.problem.processes[taking.process].name} {edge.source} -> {edge.target}")
        if goal := process.locations[target].goal:
            trace.goal, handles = goal, abstraction.layout.handles
            trace.escaped = [variable for variable, handle in handles.items() if handle.process is process]
            trace.ending = f"{name} is out of range" if goal == OUT_OF_RANGE else "it may be unsafe"
            break
    trace.lines.append(trace.ending)
    return trace
