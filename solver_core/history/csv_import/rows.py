"""Finds a file's delimiter, and splits its lines into rows of cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from solver_core.errors import InputError
from solver_core.history.csv_import.read_log import quoted
from solver_core.history.csv_import.spellings import is_stamp

# In order of trust: commas and spaces also occur within cells.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
HEAD_LINES = 3_000
HEAD_CHARACTERS = 1_000_000
TRIAL_LINES = 60
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')
_YEAR_OR_COUNTED_TIME = re.compile(r" *((19|20)\d\d|\d{5}([.,]\d+)?|\d{8,19}([.,]\d+)?) *")


class Row(NamedTuple):
    """A row's line number, counted from 1, and its cells."""

    line: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position].strip() if position < len(self.cells) else ""


def rows_of(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and cells. A quoted cell may span lines, but not swallow rows."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(
                _holds_time(later.split(delimiter)) for later in lines[line : reader.line_num]
            ):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            "file", f"Line {line} opens a quote that runs on over the following rows. Close or remove it."
        ) from None


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def head_rows(lines: list[str], delimiter: str) -> list[Row]:
    """The first rows that hold anything: those by which the layout is judged."""
    head, characters = [], 0
    for line, cells in rows_of(lines, delimiter):
        if "".join(cells).strip():
            head.append(Row(line, cells))
        characters += len(lines[line - 1])
        if len(head) >= HEAD_LINES or characters > HEAD_CHARACTERS:
            break
    return head


def unwrapped(lines: list[str]) -> list[str]:
    """The lines without the quotes that a spreadsheet puts round each if it opened the file as one column."""
    filled = [line for line in lines[:TRIAL_LINES] if line]
    if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in filled) <= len(filled):
        return lines
    return [line[1:-1].replace('""', '"') if _WRAPPED.fullmatch(line) else line for line in lines]


def find_delimiter(lines: list[str], option: str | None) -> str:
    """The separator that the caller or the file names, or else the one that sets the stamps apart."""
    if option:
        return _named_delimiter(option)
    filled = [line[:2_000] for line in lines[:HEAD_LINES] if line.strip()]
    trial = filled[:: 1 + len(filled) // TRIAL_LINES]
    scores = {mark: sum(_holds_time(cells_of(line, mark)) for line in trial) for mark in DELIMITERS.values()}
    if any(scores[mark] or 2 * sum(mark in line for line in trial) > len(trial) for mark in "\t;|,"):
        del scores[" "]
    declared = _DECLARATION.fullmatch(lines[0].strip(" "))
    if declared and declared[1] != '"' and (scores.get(declared[1]) or declared[1] not in scores):
        return declared[1]
    if best := max(scores.values()):
        return next(mark for mark, score in scores.items() if score > best / 2)
    return max(",;\t|", key="".join(trial).count)


def _holds_time(cells: list[str]) -> bool:
    """Whether a line was split into several cells, one of which could be a stamp or a year."""
    return len(cells) > 1 and any(_YEAR_OR_COUNTED_TIME.fullmatch(cell) or is_stamp(cell) for cell in cells)


def _named_delimiter(option: str) -> str:
    delimiter = DELIMITERS.get(option.casefold(), option.replace("\\t", "\t"))
    if len(delimiter) != 1 or delimiter == '"':
        raise InputError(
            "delimiter", f"delimiter is {quoted(option)}. Give one character, or {', '.join(DELIMITERS)}."
        )
    return delimiter
