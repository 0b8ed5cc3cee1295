"""Tags as ExifTool writes and reads them."""

import json

from tests import outside


def with_tags(data, *assignments):
    return outside.run("exiftool", "-q", "-m", "-n", *assignments, "-o", "-", "-", stdin=data)


def read_tags(data, *options):
    """Numbers stay numbers."""
    found = outside.run("exiftool", "-j", "-n", "-a", *options, "-", stdin=data)
    return json.loads(found)[0]
