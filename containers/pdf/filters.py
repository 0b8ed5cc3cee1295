"""The data of a PDF's stream, decoded within the limits (ISO 32000-2, 7.4).

qpdf caps what Flate gives, but not LZW or RunLength, so those are measured beforehand.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

import pikepdf

from embedkit import limits
from embedkit.containers.pdf import budget, document, lengths
from embedkit.containers.pdf.document import LIBRARY_ERRORS, get_entry, list_members
from embedkit.errors import DamagedFileError, LimitError
from embedkit.wording import option

_FILTER_STEPS, _BYTES_PER_STEP = 500, 100
_PREDICTOR_COST = 16  # it can work bit by bit
_COPIES = 4  # of the data, in qpdf's growing buffer and in Python


def decode_stream(stream: pikepdf.Stream, limit: limits.LimitName = "max_profile_bytes") -> bytes:
    """The filters are applied one by one, so that each can be bounded."""
    parameters = iter(list_members(stream.get("/DecodeParms")))
    try:
        data = document.read_stored(stream)
        for name in list_members(stream.get("/Filter"), _FILTER_STEPS):
            options = next(parameters, None)
            if name != "/Crypt":  # which qpdf has applied
                data = _apply_filter(data, str(name), options, limit)
    except LIBRARY_ERRORS as error:
        raise DamagedFileError("its stream cannot be decoded") from error
    return data


def _apply_filter(data: bytes, name: str, options: object, limit: limits.LimitName) -> bytes:
    cost = 1 if get_entry(options, "/Predictor") in (None, 1) else _PREDICTOR_COST
    # Data between two filters can be longer than the result, which the caller checks.
    stated = max(limits.value(limit), limits.LIMITS[limit].default)
    affordable = budget.current.get().steps * _BYTES_PER_STEP // cost
    most = max(1, min(stated, affordable, limits.value("max_memory") // _COPIES))
    too_large = budget.make_error("has more or larger streams than its size or the memory allows")
    if most == stated:
        too_large = LimitError(
            f"a stream inflates to over the limit of {limits.value(limit):,} bytes; "
            f"raise it with {option(limit)}"
        )
    pieces: Iterator[int] = iter(())
    if name in ("/LZWDecode", "/LZW") and len(data) * lengths.LZW_RATIO > most:
        pieces = lengths.measure_lzw(data, early=get_entry(options, "/EarlyChange") != 0)
    elif name in ("/RunLengthDecode", "/RL"):
        pieces = lengths.measure_runs(data)
    if any(total > most for total in accumulate(pieces)):
        raise too_large
    caps = document.apply_qpdf_limits(flate_max_memory=most, run_length_max_memory=0)
    with caps, pikepdf.new() as scratch:
        stream = scratch.make_stream(data, Filter=pikepdf.Name(name))
        if isinstance(options, pikepdf.Dictionary):
            pairs = document.list_entries(options)
            numbers = {k: v for k, v in pairs if isinstance(v, int) and k.isascii()}
            stream.DecodeParms = pikepdf.Dictionary(numbers)
        try:
            result = stream.read_bytes(pikepdf.StreamDecodeLevel.specialized)
        except LIBRARY_ERRORS as error:
            complaint = " ".join(map(str, (error, *scratch.get_warnings())))
            if "memory limit" in complaint:
                raise too_large from error
            document.raise_shortage(complaint)
            # How much was decoded before the fault is not known, so the most possible is counted.
            budget.spend_steps(min(most, len(data) * lengths.LZW_RATIO) // _BYTES_PER_STEP // 8)
            raise
    budget.spend_steps(_FILTER_STEPS + len(result) * cost // _BYTES_PER_STEP)
    return result


def read_object_streams(pdf: pikepdf.Pdf) -> Iterator[bytes]:
    """The syntax in each stream of objects that can be decoded."""
    places = pdf.get_xref_table().values()
    for number in {place.obj_stream_number for place in places if place.type == 2}:
        if isinstance(stream := pdf.get_object(number or 0, 0), pikepdf.Stream):
            with suppress(DamagedFileError):
                yield decode_stream(stream)
