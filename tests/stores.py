"""Buckets for tests of URLs. A module that imports this is skipped without fsspec."""

from uuid import uuid4

import pytest

from embedkit import batch

fsspec = pytest.importorskip("fsspec")


class Bucket:
    def __init__(self, protocol):
        self.name = uuid4().hex
        self.url = f"{protocol}://{self.name}"
        self.system = fsspec.filesystem(protocol, use_listings_cache=False)
        self.system.mkdir(self.name)

    def put(self, files):
        for key, data in files.items():
            self.system.pipe_file(f"{self.name}/{key}", data)

    def contents(self, folder=""):
        top = f"{self.name}/{folder}"
        found = self.system.find(top)
        return {path.partition(top)[2]: self.system.cat_file(path) for path in found}


def statuses(*arguments, **options):
    return [each.reason or each.status for each in batch(*arguments, **{"jobs": 1, **options})]
