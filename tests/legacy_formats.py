"""Shorthand for the tests of PICT, EPS and PSD."""

import embedkit


def profiles(data):
    return [image.profile for image in embedkit.inspect(data).images]


def findings(data):
    return [finding.code for finding in embedkit.check(data)]
