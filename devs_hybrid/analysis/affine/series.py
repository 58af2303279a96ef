"""The solution of an affine flow as polynomials, for the signals of a counterexample."""

import math

import numpy as np

_ORDER = 16
_MOST_COEFFICIENTS = 2**24


def between_samples(rates: np.ndarray, samples: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The flow from each sample to the next as Taylor series: where in the step each starts, and its coefficients.

    If the flow is too stiff for that to fit in memory, the samples are joined by straight lines.
    """
    parts = max(1, math.ceil(_speed(rates) * step / 1.5))
    if parts * samples.size * _ORDER > _MOST_COEFFICIENTS:
        return np.zeros(1), np.stack([samples[:-1], np.diff(samples, axis=0) / step], axis=2)
    series, starts = [], samples[:-1]
    for _ in range(parts):
        terms = [starts]
        for order in range(1, _ORDER + 1):
            terms.append(terms[-1] @ rates.T / order)
        series.append(np.stack(terms, axis=2))
        starts = series[-1] @ (step / parts) ** np.arange(_ORDER + 1)
    return np.arange(parts) * step / parts, np.stack(series, axis=1).reshape(-1, len(rates), _ORDER + 1)


def _speed(rates: np.ndarray) -> float:
    """About the size of the largest eigenvalue, by power iteration."""
    vector, growth = np.cos(np.arange(len(rates))), 0.0
    for _ in range(_ORDER):
        vector = rates @ vector
        if not (length := float(np.linalg.norm(vector))):
            return 0.0
        vector, growth = vector / length, growth + math.log(length)
    return math.exp(growth / _ORDER)
