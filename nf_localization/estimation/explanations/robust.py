"""Statistics of tables with gaps."""

import numpy as np


def column_medians(values: np.ndarray) -> np.ndarray:
    """(N,): the median of the finite values (..., N), part by part. NaN where a column has none."""
    if np.iscomplexobj(values):
        values = np.where(np.isfinite(values), values, complex(np.nan, np.nan))
        return column_medians(values.real) + 1j * column_medians(values.imag)
    values = values.reshape(-1, values.shape[-1])
    finite = np.isfinite(values)
    ordered = np.sort(np.where(finite, values, np.nan), axis=0)
    count, columns = finite.sum(axis=0), np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def finite_median(values: np.ndarray, default: float = np.nan) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else default
