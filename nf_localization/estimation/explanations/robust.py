"""Statistics of tables with gaps."""

import numpy as np


def column_medians(values: np.ndarray) -> np.ndarray:
    """The median of each column's finite values. Quietly NaN where a column has none."""
    finite = np.isfinite(values)
    ordered = np.sort(np.where(finite, values, np.nan), axis=0)
    count, columns = finite.sum(axis=0), np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def finite_median(values: np.ndarray, default: float = np.nan) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else default


def leading_vector(rows: np.ndarray) -> np.ndarray:
    """The vector (N,) of which the rows (M, N) are most nearly multiples."""
    return np.linalg.eigh(rows.T @ rows.conj())[1][:, -1]
