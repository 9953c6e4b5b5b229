"""Recordings as CSV."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TextIO

import numpy as np

from nf_localization.formats.tables.cells import CellError, NumberParser, is_date, parse_dates
from nf_localization.formats.tables.columns import TRIPLES, Columns
from nf_localization.formats.tables.reader import Row, TableReader
from nf_localization.formats.tables.writer import header_line, number_cells
from nf_localization.formats.text import FilePath, open_text
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site

_CELLS_AT_ONCE = 200_000


def read_csv(path: FilePath, site: Site, progress: Callable[[float], None]) -> Iterator[Recording]:
    columns = Columns(site)
    with open_text(path) as file:
        table = TableReader(file, path, columns.likeness)
        indices = columns.locate(table.header, f"{path}, line {table.header_line}")
        size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        for values in number_chunks(table, indices):
            yield _recording(values, columns)
            progress(file.buffer.tell() / size if size else 0)


def write_csv(chunks: Iterable[Recording], site: Site, file: TextIO) -> None:
    columns = Columns(site)
    for number, chunk in enumerate(chunks):
        triples = [key for key in TRIPLES if getattr(chunk, key) is not None]
        if number == 0:
            names = [name for key in triples for name in TRIPLES[key]]
            file.write(header_line(["t", *names, *columns.in_phase, *columns.quadrature]))
        blocks = [chunk.t, *(getattr(chunk, key) for key in triples), chunk.amplitudes.real]
        if columns.quadrature:
            blocks.append(np.where(np.isnan(chunk.amplitudes), np.nan, chunk.amplitudes.imag))
        file.writelines(line + "\n" for line in number_cells(np.column_stack(blocks)))


def number_chunks(table: TableReader, indices: dict[str, int]) -> Iterator[dict[str, np.ndarray]]:
    """The columns at these indices, of which one is `t`, in chunks of bounded size."""
    parser = _ChunkParser(table, indices)
    rows = table.rows(lambda index: index in indices.values())
    while chunk := list(islice(rows, 1 + _CELLS_AT_ONCE // len(table.header))):
        yield parser.parse(chunk)


class _ChunkParser:
    """Turns rows of text into named columns of numbers."""

    def __init__(self, table: TableReader, indices: dict[str, int]) -> None:
        self._table = table
        self._indices = indices
        self._numbers = NumberParser()
        self._has_dates: bool | None = None

    def parse(self, chunk: list[tuple[int, Row]]) -> dict[str, np.ndarray]:
        lines, rows = zip(*chunk, strict=True)
        by_index = list(zip(*rows, strict=True))
        cells = {name: by_index[index] for name, index in self._indices.items()}
        if self._has_dates is None:
            self._has_dates = is_date(cells["t"][0])
        try:
            dates = {"t": parse_dates("t", cells.pop("t"))} if self._has_dates else {}
            values = dates | self._numbers.parse(dict(cells), self._table.delimiter)
        except CellError as error:
            raise self._table.error(lines[error.row], str(error)) from None
        return self._timed(values, lines)

    def _timed(
        self, values: dict[str, np.ndarray], lines: tuple[int, ...]
    ) -> dict[str, np.ndarray]:
        timeless = np.flatnonzero(~np.isfinite(values["t"]))
        if not len(timeless):
            return values
        line = lines[timeless[0]]
        if line != self._table.unfinished_line:
            raise self._table.error(line, "t is missing; give each row its time in seconds")
        self._table.warn(line, "the last line has no time, and is left out")
        return {name: column[:-1] for name, column in values.items()}


def _recording(values: dict[str, np.ndarray], columns: Columns) -> Recording:
    def stacked(names: Iterable[str]) -> np.ndarray:
        return np.column_stack([values[name] for name in names])

    amplitudes = stacked(columns.in_phase)
    if columns.quadrature:
        amplitudes = amplitudes.astype(complex)
        amplitudes.imag = stacked(columns.quadrature)
    triples = {key: stacked(names) for key, names in TRIPLES.items() if names[0] in values}
    for triple in triples.values():
        triple[~np.isfinite(triple).all(axis=1)] = np.nan
    if "axes" in triples:
        triples["axes"] = _unit(triples["axes"])
    return Recording(values["t"], amplitudes, **triples)


def _unit(axes: np.ndarray) -> np.ndarray:
    """A unit axis stays as it is, bit for bit. A zero one is unknown."""
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    lengths[lengths == 0] = np.nan
    return np.where(np.abs(lengths - 1) < 1e-15, axes, axes / lengths)
