"""Checking a profile against the standards.

This table gives each rule its code, severity and clause; the modules beside it find the faults.
An error breaks a requirement in a way that can stop a reader or change colours. A warning is a
departure that readers take in their stride, and that profiles in wide use are known to make.
"""

from collections.abc import Iterator

from embedkit.errors import ProfileError
from embedkit.findings import Finding, Severity
from embedkit.profile.header import has_magic
from embedkit.profile.profile import Profile, read_header, shortfall
from embedkit.profile.rules.content import content_faults
from embedkit.profile.rules.encodings import encoding_faults
from embedkit.profile.rules.shaper import shaper_faults
from embedkit.profile.rules.structure import Fault, header_faults, layout_faults
from embedkit.profile.rules.tags import tag_faults

_ERROR, _WARNING = Severity.ERROR, Severity.WARNING

RULES = {
    "profile-not-icc": (_ERROR, "ICC.1:1998-09 6.1"),
    "profile-truncated": (_ERROR, "ICC.1:1998-09 6.1.1"),
    "profile-size": (_ERROR, "ICC.1:1998-09 6.1.1"),
    "profile-trailing-bytes": (_WARNING, "ICC.1:1998-09 6.1.1"),
    "profile-padding": (_WARNING, "ICC.1:2022 7.1.2"),
    "profile-id": (_ERROR, "ICC.1:2022 7.2.18"),
    "header-version": (_WARNING, "ICC.1:1998-09 6.1.3"),
    "header-class": (_ERROR, "ICC.1:1998-09 6.1.4"),
    "header-color-space": (_ERROR, "ICC.1:1998-09 6.1.5"),
    "header-color-space-unregistered": (_WARNING, "ICC.1:1998-09 6.1.5"),
    "header-pcs": (_ERROR, "ICC.1:1998-09 6.1.6"),
    "header-date": (_WARNING, "ICC.1:1998-09 5.3.1"),
    "header-platform": (_WARNING, "ICC.1:1998-09 6.1.7"),
    "header-flags": (_WARNING, "ICC.1:1998-09 6.1.8"),
    "header-attributes": (_WARNING, "ICC.1:1998-09 6.1.10"),
    "header-attributes-version": (_WARNING, "ICC.1A:1999-04 1.1"),
    "header-intent": (_ERROR, "ICC.1:1998-09 6.1.11"),
    "header-intent-high-bits": (_WARNING, "ICC.1:2022 7.2.15"),
    "header-illuminant": (_ERROR, "ICC.1:1998-09 6.1"),
    "header-reserved": (_WARNING, "ICC.1:1998-09 6.1"),
    "tag-table-truncated": (_ERROR, "ICC.1:1998-09 6.2"),
    "tag-duplicate": (_ERROR, "ICC.1:1998-09 6.2"),
    "tag-out-of-bounds": (_ERROR, "ICC.1:1998-09 6.2.2"),
    "tag-misaligned": (_ERROR, "ICC.1:1998-09 6.2.4"),
    "tag-overlap": (_ERROR, "ICC.1:2022 7.3.1"),
    "tag-overlap-v2": (_WARNING, "ICC.1:1998-09 6.2.3"),
    "tag-gap": (_WARNING, "ICC.1:2022 7.3.1"),
    "tag-missing": (_ERROR, "ICC.1:1998-09 6.3"),
    "tag-missing-apple-copyright": (_WARNING, "ICC.1:1998-09 6.3"),
    "tag-type": (_ERROR, "ICC.1:1998-09 6.4"),
    "tag-type-version": (_WARNING, "ICC.1:1998-09 6.4"),
    "tag-version": (_WARNING, "ICC.1:1998-09 6.1.3"),
    "tag-obsolete": (_WARNING, "ICC.1:2022 9.2"),
    "tag-reserved": (_WARNING, "ICC.1:1998-09 6.5"),
    "tag-damaged": (_ERROR, "ICC.1:1998-09 6.5"),
    "tag-channels": (_ERROR, "ICC.1:1998-09 6.5"),
    "tag-count": (_ERROR, "ICC.1:1998-09 6.4"),
    "tag-code": (_WARNING, "ICC.1:1998-09 6.5"),
    "text-not-ascii": (_WARNING, "ICC.1:1998-09 5.3.11"),
    "text-unterminated": (_WARNING, "ICC.1:1998-09 6.5.17"),
    "text-description-short": (_WARNING, "ICC.1:1998-09 6.5.16"),
    "gray-with-lut": (_WARNING, "ICC.1:1998-09 6.3.1.1"),
    "matrix-pcs": (_ERROR, "ICC.1:1998-09 6.3.1.2"),
    "matrix-singular": (_ERROR, "ICC.1:1998-09 6.3.1.2"),
    "matrix-white": (_ERROR, "ICC.1:1998-09 A.1"),
    "curve-not-monotone": (_ERROR, "ICC.1:1998-09 6.3.1.2"),
    "curve-flat": (_ERROR, "ICC.1:1998-09 6.5.2"),
    "xyz-negative": (_WARNING, "ICC.1:1998-09 6.5.25"),
    "white-point": (_ERROR, "ICC.1:1998-09 6.4.23"),
    "white-point-display": (_WARNING, "ICC.1:2022 9.2.36"),
    "lut-matrix": (_WARNING, "ICC.1:1998-09 6.5.6"),
    "lut-table-length": (_WARNING, "ICC.1:1998-09 6.5.6"),
    "lut-8-bit-xyz": (_WARNING, "ICC.1A:1999-04 1.2"),
    "lut-stages": (_ERROR, "ICC.1:2022 10.12, 10.13"),
    "float-not-finite": (_ERROR, "ICC.1:2022 4.3"),
    "chrm-type": (_WARNING, "ICC.1A:1999-04 1.3"),
    "chrm-values": (_ERROR, "ICC.1A:1999-04 1.3"),
    "chrm-misprint": (_WARNING, "ICC.1A:1999-04 1.3"),
    "cicp-class": (_ERROR, "CICP amendment 1.1.1.3"),
    "cicp-color-space": (_ERROR, "CICP amendment 1.1.1.3"),
    "cicp-primaries": (_WARNING, "CICP amendment 1.1.1.3"),
    "cicp-transfer": (_ERROR, "CICP amendment 1.1.1.3"),
    "cicp-matrix": (_ERROR, "CICP amendment 1.1.1.4"),
    "cicp-range": (_ERROR, "CICP amendment 1.1.1.4"),
    "cicp-reserved": (_WARNING, "CICP amendment 1.1.1.4"),
    "ics-class": (_ERROR, "ICS table 8"),
    "ics-version": (_WARNING, "ICS table 8"),
    "ics-flags": (_WARNING, "ICS table 8"),
    "ics-attributes": (_ERROR, "ICS table 8"),
    "ics-color-space": (_ERROR, "ICS table 8"),
    "ics-spectral": (_ERROR, "ICS table 8"),
    "ics-tag-missing": (_ERROR, "ICS table 9"),
    "ics-absolute-only": (_WARNING, "ICS table 9"),
    "ics-transform": (_ERROR, "ICS table 9"),
    "ics-pcc-matrix": (_ERROR, "ICS table 9"),
}


def check_profile(data: bytes) -> list[Finding]:
    """Every way in which `data` departs from the standards. Raises nothing but LimitError."""
    findings = []
    for code, message, clause in _faults(data):
        severity, usual_clause = RULES[code]
        findings.append(Finding(code, severity, clause or usual_clause, message))
    return findings


def _faults(data: bytes) -> Iterator[Fault]:
    try:
        header = read_header(data)
    except ProfileError as error:
        yield Fault("profile-truncated" if has_magic(data) else "profile-not-icc", str(error))
        return
    yield from header_faults(header)
    try:
        profile = Profile(data).unpadded()
    except ProfileError as error:
        yield Fault(
            "profile-truncated" if header.size > len(data) else "tag-table-truncated", str(error)
        )
        return
    if cause := shortfall(profile):
        yield Fault("profile-truncated", cause)
        return
    if extra := len(data) - len(profile):
        yield Fault("profile-trailing-bytes", f"{extra:,} bytes follow the profile's declared end")
    for find in (layout_faults, tag_faults, content_faults, shaper_faults, encoding_faults):
        yield from find(profile)
