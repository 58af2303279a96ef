"""How numba is asked to compile plain functions into one kernel.

This is the only place that uses numba's private members, and only with the versions that it is known to suit. With any
other the kernel gives the same results, but takes longer to compile: see docs/explanations/performance.md.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, errors, event

OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _LinkOnly(compiler.Compiler):
    """Leaves a function as LLVM code, to be optimised once as part of the whole kernel.

    numba otherwise optimises and assembles each function together with all that it calls, at every level of calls.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.library = self.state.targetctx.codegen().create_library("linked")

        def finish() -> None:
            library._finalized, library._codegen = True, copy.copy(library._codegen)
            library._codegen.set_env = lambda *_: None

        library._optimize_final_module, library._finalize_final_module = lambda: None, finish


class _Whole(compiler.Compiler):
    """Makes all that an entry point calls private to it, so that LLVM may inline it and drop unused arguments."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.library = self.state.targetctx.codegen().create_library("kernel")
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def internalise_and_optimise() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"
            # The loops are too short to gain from vectorising, which takes a fifth of the time to compile.
            config: Any = numba.config
            vectorise, config.LOOP_VECTORIZE = config.LOOP_VECTORIZE, 0
            try:
                optimise()
            finally:
                config.LOOP_VECTORIZE = vectorise

        library._optimize_final_module = internalise_and_optimise


_KNOWN = numba.version_info.short <= (0, 68)
_PIPELINE, _ENTRY_PIPELINE = (_LinkOnly, _Whole) if _KNOWN else (compiler.Compiler, compiler.Compiler)


# Calling these would cost more than their work, or hide from LLVM that their lists have a constant length.
_INLINED = frozenset(
    """
    enclosure length shift tail travel recentre noise_after leaving next_coefficients _product_error _product_tail
    _size reach remainder expand_cubic complete_cubic integrate time_to_deviate _parabola_exit refit_offsets limit_slope
    write hold load equals record send solve flow_reach _reach _workspace _workspace_for _clear _integrate requantize
    step_length _step_at_order _follow_inputs _requantize _schedule band some_variant last_variant <lambda>
    """.split()
)


def options_for(function: Callable[..., Any]) -> Any:
    """For a function that the kernel calls."""
    return {**OPTIONS, "pipeline_class": _PIPELINE, "forceinline": function.__name__ in _INLINED}


class _NotCached(BaseException):
    pass


class _NoCompiling(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def compiled(source: Callable[..., Any], signature: Any, may_compile: bool) -> Any:
    """An entry point, from the cache on disk if it is there. Otherwise None, unless it may be compiled."""
    if may_compile:
        return _compiled(source, signature)
    with contextlib.suppress(_NotCached), event.install_listener("numba:compile", _NoCompiling()):
        return _compiled(source, signature)
    return None


def _compiled(source: Callable[..., Any], signature: Any) -> Any:
    options: Any = {**OPTIONS, "pipeline_class": _ENTRY_PIPELINE}
    try:
        function = numba.njit(cache=True, **options)(source)
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(signature, **options)(source)
    try:
        function.compile(signature)
    except errors.NumbaError:
        raise
    except Exception:  # a damaged cache fails in many ways; any other error comes again
        function.recompile()  # which empties the cache
        function.compile(signature)
    function.disable_compile()
    return function
