"""Collects skipped lines and warnings during an import, and quotes the file's text for messages."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from solver_core.arrays import Indices
from solver_core.errors import InputError
from solver_core.history.csv_import.documents import Skipped
from solver_core.schema import Notice

LINES_LISTED = 5
TEXTS_LISTED = 60
LONGEST_QUOTE = 60


@dataclass
class ReadLog:
    """Collects the report's skipped lines and warnings while a file is read."""

    skip_unreadable: bool
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def skip(self, code: str, reason: str, lines: Indices | list[int], series: str | None = None) -> None:
        """Record that these lines, if any, were left out: for one series, or else as whole rows."""
        if len(lines):
            first = [int(line) for line in lines[:LINES_LISTED]]
            self.skipped.append(
                Skipped(code=code, reason=reason, series=series, count=len(lines), lines=first)
            )

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def unreadable(self, code: str, lines: Indices | list[int], cause: str, mend: str, option: str) -> None:
        """Refuse the file for these rows or, if the caller allows it, skip them."""
        if not self.skip_unreadable:
            raise InputError(
                option, f"{cause} {mend}, or set skip_unreadable to leave out such rows ({len(lines):,})."
            )
        self.skip(code, cause, lines)


def quoted(text: str) -> str:
    """Text from the file or an option, short and on one line."""
    shown = "".join(character if character.isprintable() else " " for character in text[:LONGEST_QUOTE])
    return f'"{shown.strip()}{"…" if len(text) > LONGEST_QUOTE else ""}"'


def listed(texts: Iterable[str], most: int = TEXTS_LISTED) -> str:
    """The distinct texts, quoted and joined by commas, with a count of those beyond `most`."""
    distinct = list(dict.fromkeys(text for text in texts if text.strip()))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more
