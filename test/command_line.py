"""Running `nf-localization` in tests."""

import csv
import re

import numpy as np
from click.testing import CliRunner

from nf_localization.cli.main import main


def run(*arguments, status=0):
    """Runs a command in this process, and returns its output and messages together."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def assert_refused(message, *arguments):
    assert re.fullmatch(f"Error: .*{message}.*\n", run(*arguments, status=1))


def read_table(path):
    """A CSV file's columns as lists of text."""
    with open(path, newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def numbers(table, *names):
    return np.array([[float(cell or "nan") for cell in table[name]] for name in names]).T
