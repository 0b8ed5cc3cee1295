"""A batch's report, as CSV or HTML. Rows wait on disk, and the file appears when all are in."""

import tempfile
from collections.abc import Generator
from contextlib import closing

from embedkit.files import scratch
from embedkit.files.atomic import AtomicFile
from embedkit.files.input import Input
from embedkit.files.output import Output, write_errors
from embedkit.files.paths import StrPath, escape_tilde, output_path, parse_location
from embedkit.files.reader import FileReader, Splice
from embedkit.files.status import names_folder
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.report.page import Page
from embedkit.operations.batch.report.rows import make_row
from embedkit.operations.batch.report.sheet import Sheet
from embedkit.operations.batch.task import Outcome

_FORMS: dict[str, type[Sheet | Page]] = {".csv": Sheet, ".html": Page, ".htm": Page}


class Report:
    def __init__(self, dest: StrPath, job: Job) -> None:
        """Raises now, not after hours of work, if `dest` cannot be written."""
        self._dest, self._job = output_path(parse_location(dest)), job
        form = _FORMS.get(self._dest.path.suffix.lower())
        if form is None or names_folder(self._dest):
            raise ValueError(
                f"a report is a file whose name ends in .csv or .html, not {self._dest}"
            )
        self._form = form(job)
        if self._dest.is_remote:
            self._dest.status_as_output()
        else:
            with write_errors(self._dest), AtomicFile(self._dest, None):
                pass

    def record(self, outcomes: Generator[Outcome, None, None]) -> Generator[Outcome, None, None]:
        """Pass `outcomes` on, and write the report after the last."""
        with closing(outcomes), scratch.close_quietly(tempfile.TemporaryFile()) as rows:
            for outcome in outcomes:
                with write_errors(self._dest):
                    rows.write(self._form.line(make_row(self._job.operation, outcome), outcome))
                yield outcome
            with write_errors(self._dest):
                rows.seek(0)
            body, (head, tail) = FileReader(rows), self._form.frame()
            content = body.spliced([Splice(0, 0, head), Splice(body.size, 0, tail)])
            Output.to(Input("", content), escape_tilde(self._dest)).write(content)
