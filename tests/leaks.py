"""Looking for a planted marker in what --strip-metadata leaves of a file."""

import re
import zlib
from contextlib import suppress

import embedkit

MARKER = b"SECRET"
KEEPS = [(), ("copyright",), ("copyright", "hdr")]


def holds_marker(data, marker=MARKER):
    """Also as UTF-16, as hexadecimal digits, and inside any zlib stream."""
    texts = [data]
    for found in re.finditer(rb"\x78[\x01\x5e\x9c\xda]", data):
        with suppress(zlib.error):
            texts.append(zlib.decompressobj().decompress(data[found.start() :]))
    forms = (marker, marker.decode().encode("utf-16-le")[:-1], marker.hex().encode())
    return any(form in text for form in forms for text in texts)


def assert_stripped(data, **options):
    """Strip with each choice of --keep, and give the result without any."""
    results = [embedkit.to_srgb(data, strip_metadata=True, keep=keep, **options) for keep in KEEPS]
    for keep, result in zip(KEEPS, results, strict=True):
        assert not holds_marker(result.data), f"the marker is left, with keep={keep}"
        assert not embedkit.check(result.data)
    return results[0]
