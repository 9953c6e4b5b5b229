"""Vectors of any length, as rows of arrays."""

import numpy as np

from nf_localization.kernel.jit import inlined, summing


@summing
def total(values: np.ndarray) -> float:
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@summing
def inner(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for index in range(len(a)):
        result += a[index] * b[index]
    return result


@inlined
def add_row(row: np.ndarray, factor: float, other: np.ndarray) -> None:
    """row += factor other"""
    for index in range(len(row)):
        row[index] += factor * other[index]


@inlined
def copy_rows(matrix: np.ndarray, other: np.ndarray) -> None:
    """Fills the first rows with the other's."""
    for i in range(len(other)):
        for j in range(other.shape[1]):
            matrix[i, j] = other[i, j]


@inlined
def clear(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@inlined
def combine_rows(factors: np.ndarray, matrix: np.ndarray, result: np.ndarray) -> None:
    """result = factors @ matrix, which is quick if most factors are zero."""
    for index in range(len(result)):
        result[index] = 0.0
    for index in range(len(factors)):
        if factors[index] != 0.0:
            add_row(result, factors[index], matrix[index])


@inlined
def quadratic(factors: np.ndarray, matrix: np.ndarray) -> float:
    """factors @ matrix @ factors, likewise."""
    result = 0.0
    for index in range(len(factors)):
        if factors[index] != 0.0:
            result += factors[index] * inner(matrix[index], factors)
    return result
