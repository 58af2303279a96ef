"""Plots of a certificate."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ...files import PathLike
from .figures import ACCENT, LINE, finish, new_figure
from .run import MOST_PANELS

if TYPE_CHECKING:
    from ...analysis.certificate import Band, Certificate

_LEAST_SHOWN = 1e-30  # below this a bound is mere rounding of zero, and would squash the scale


def plot_bands(certificate: Certificate, variables: str | Iterable[str] | None, path: PathLike | None) -> Figure:
    """A panel for each variable with its band, and one for the bounds on all their errors."""
    every = list(certificate.bands)[: MOST_PANELS - 1]
    names = every if variables is None else [variables] if isinstance(variables, str) else list(variables)
    bands, run = [certificate[name] for name in names], certificate.run
    figure, axes = new_figure(path, len(names) + 1, (8.0, 3.4 + 1.4 * len(names)))
    for axis, name, band in zip(axes, names, bands, strict=False):
        _draw_band(axis, certificate, band)
        axis.set_ylabel(name)
        times, errors = band.steps()
        errors = np.where(errors > _LEAST_SHOWN, errors, np.nan)
        if np.isfinite(errors).any():
            axes[-1].step(np.append(times, band.until), np.append(errors, errors[-1]), where="post", label=name)
    if axes[-1].lines:
        axes[-1].set_yscale("log")
        axes[-1].legend(frameon=False, ncols=4, fontsize="small")
    axes[-1].set(xlabel="time", ylabel="error at most")
    for axis in axes:
        _mark_times(axis, certificate)
    axes[0].set_title(repr(certificate))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    if run.end_time > 0.0:
        axes[-1].set_xlim(0.0, run.end_time)
    return finish(figure, path)


def _draw_band(axis: Any, certificate: Certificate, band: Band) -> None:
    times, values = certificate.run[band.name].sample()
    axis.plot(times, values, color=LINE, linewidth=1.2, label="run")
    ends = np.array([(switch.earliest, switch.latest) for switch in certificate.switches]).reshape(-1, 2)
    times = np.union1d(times, [band.until, *ends.ravel(), *np.nextafter(ends, [-np.inf, np.inf]).ravel()])
    times = times[(times >= 0.0) & (times <= band.until)]
    axis.fill_between(times, *band(times), color=LINE, alpha=0.25, linewidth=0, label="true state")


def _mark_times(axis: Any, certificate: Certificate) -> None:
    style = {"transform": axis.get_xaxis_transform(), "zorder": 0}
    limits = axis.get_ylim()
    if spans := [(switch.earliest, switch.latest - switch.earliest) for switch in certificate.switches]:
        axis.broken_barh(spans, (0, 1), color=ACCENT, alpha=0.3, linewidth=0.6, label="true switch", **style)
    if not certificate.complete:
        rest = [(certificate.until, certificate.run.end_time - certificate.until)]
        axis.broken_barh(rest, (0, 1), color="0.85", label="not certified", **style)
    axis.set_ylim(limits)
