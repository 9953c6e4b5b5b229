"""Keeps NumPy on one core in programs that work in real time."""

import os


def use_one_blas_thread() -> None:
    """Call it before NumPy is imported. Between small products, OpenBLAS's threads spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
