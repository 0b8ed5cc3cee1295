"""The rules of a format's standard, as a table from which `survey` makes its findings."""

from collections.abc import Mapping

from embedkit.findings import Finding, Severity

ERROR, WARNING = Severity.ERROR, Severity.WARNING

Rule = tuple[Severity, str] | tuple[Severity, str, str]
"""A severity, a clause, and the message if that is the same for every file."""


class Rules:
    """A format's rules by their codes. `standard` goes before each clause; either may be empty."""

    def __init__(self, standard: str, table: Mapping[str, Rule]) -> None:
        self.standard, self.table = standard, table

    def make_finding(self, code: str, message: str = "", index: int | None = None) -> Finding:
        severity, clause, *fixed = self.table[code]
        clause = f"{self.standard} {clause}".strip()
        return Finding(code, severity, clause, message or fixed[0], index)

    def list_broken(self, tests: Mapping[str, object], index: int | None = None) -> list[Finding]:
        """A finding, with its fixed message, for each code whose value is true."""
        return [self.make_finding(code, index=index) for code, broken in tests.items() if broken]
