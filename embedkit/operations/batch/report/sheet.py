"""The report as CSV (RFC 4180), with the byte-order mark by which Excel knows UTF-8."""

import codecs
import csv
import io
from collections.abc import Iterable

from embedkit.operations.batch.job import Job
from embedkit.operations.batch.report.rows import Row, list_columns
from embedkit.operations.batch.task import Outcome
from embedkit.operations.report_cells import LONGEST_CELL, guard_formulas


class Sheet:
    def __init__(self, job: Job) -> None:
        self._columns = list_columns(job)

    def line(self, row: Row, _: Outcome) -> bytes:
        return _encode_line(map(row.get, self._columns))

    def frame(self) -> tuple[bytes, bytes]:
        """What stands before the rows, and after them."""
        return codecs.BOM_UTF8 + _encode_line(self._columns), b""


def _encode_line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(
        guard_formulas(cell)[:LONGEST_CELL] if isinstance(cell, str) else cell for cell in cells
    )
    return text.getvalue().encode()
