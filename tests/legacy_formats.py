"""Shorthand for the tests of PICT, EPS and PSD."""

import embedkit
from embedkit.containers import identify
from embedkit.files.reader import BytesReader


def profiles(data):
    return [image.profile for image in embedkit.inspect(data).images]


def findings(data):
    return [finding.code for finding in embedkit.check(data)]


def truncation(data):
    reader = BytesReader(data)
    adapter = identify(reader).adapter
    return adapter.truncation(reader, adapter.survey(reader))
