"""Reading from web servers of the tests' own, on loopback."""

import io
import re
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import Profile, batch
from tests.processes import FIXTURES, program
from tests.stores import statuses

pytest.importorskip("aiohttp")


def picture(value):
    pixels = np.full((400, 400, 3), value, np.uint8)
    tifffile.imwrite(file := io.BytesIO(), pixels, iccprofile=bytes(Profile.load("display-p3")))
    return file.getvalue()


OLD, NEW = picture(40), picture(200)


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.paths.append(self.path)
        self.answer(200 if self.server.has_head else 403, self.server.data, 0)

    def do_GET(self):
        server = self.server
        server.paths.append(self.path)
        fault = server.faults.pop(0) if server.faults else None
        if fault == "change":
            server.data, server.date = NEW, "Tue, 02 Jan 2024 00:00:00 GMT"
        if fault == "hang up":
            return None
        if isinstance(fault, int):
            return self.answer(fault, b"", 0)
        if self.path == "/moved.tif":
            return self.answer(302, b"", 0, {"Location": server.target})
        status, data, headers = 200, server.data, {}
        if server.largest_range and "Range" in self.headers:
            start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            status, data = 206, data[start : last + 1][: server.largest_range]
            headers = {"Content-Range": f"bytes {start}-{start + len(data) - 1}/{len(server.data)}"}
        return self.answer(status, data, len(data) // 2 if fault == "cut" else len(data), headers)

    def answer(self, status, data, sent, headers=()):
        self.send_response(status)
        length = {"Content-Length": len(data)} if self.server.has_length else {}
        for name, value in {"Last-Modified": self.server.date, **length, **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.sent += sent
        self.wfile.write(data[:sent])

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    data, date, sent = OLD, "Mon, 01 Jan 2024 00:00:00 GMT", 0
    has_head = has_length = True
    largest_range = 1 << 30


@pytest.fixture
def server():
    with Server(("127.0.0.1", 0), Handler) as server:
        server.url, server.paths, server.faults = f"http://127.0.0.1:{server.server_port}", [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def assert_copied(server, folder, path="/a.tif"):
    assert statuses("strip", server.url + path, folder / "out.tif") == ["done"]
    assert (folder / "out.tif").read_bytes() == embedkit.strip(OLD).data


def test_a_change_that_shows_only_in_the_date_fails_the_file(server, tmp_path):
    server.faults = [None, "change"]
    (outcome,) = batch("strip", f"{server.url}/a.tif", tmp_path / "out.tif")
    assert (outcome.error.code, list(tmp_path.iterdir())) == ("file-access", [])
    assert "changed while it was being read" in str(outcome.error)


def test_faults_that_may_pass_are_retried(server, tmp_path):
    server.faults = [503, "cut", None, 429, "hang up", None, "cut"]
    assert_copied(server, tmp_path)


def test_a_refusal_is_not_retried(server):
    server.faults = [403, 403]
    assert (statuses("check", f"{server.url}/a.tif"), server.faults) == (["failed"], [403])


@pytest.mark.parametrize("redirected", [False, True])
def test_a_signed_address_is_sent_as_it_was_given(server, tmp_path, redirected):
    server.has_head = False
    server.target = "/%7Ea%2fb/c%41.tif?Credential=k%2F2024%2fs3&sig=a%2Bb+c%3D%3d&x=[1]|~"
    assert_copied(server, tmp_path, "/moved.tif" if redirected else server.target)
    assert set(server.paths) - {"/moved.tif"} == {server.target}


def test_only_what_a_request_cannot_hold_is_escaped(server, tmp_path):
    assert_copied(server, tmp_path, "/a é%20.tif")
    assert set(server.paths) == {"/a%20%C3%A9%20.tif"}


@pytest.mark.parametrize(("has_head", "has_length"), [(True, True), (False, True), (True, False)])
def test_a_server_without_ranges_sends_the_file_once(server, tmp_path, has_head, has_length):
    server.largest_range, server.has_head, server.has_length = 0, has_head, has_length
    assert_copied(server, tmp_path)
    assert server.sent == len(OLD)


@pytest.mark.parametrize("names", ["a", "ab"], ids=["here", "in workers"])
def test_a_conversion_fetches_a_file_once_and_leaves_no_copy(server, tmp_path, monkeypatch, names):
    server.largest_range, server.has_head = 0, False
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    ran = program("convert", *(f"{server.url}/{n}.tif" for n in names), "-o", f"{tmp_path}/")
    assert (ran.returncode, server.sent) == (0, len(names) * len(OLD))
    assert sorted(path.stem for path in tmp_path.iterdir()) == list(names)


def test_a_later_batch_sees_the_new_file(server):
    server.largest_range = 0
    (first,) = batch("inspect", f"{server.url}/a.tif")
    server.data = (FIXTURES / "photo.jpg").read_bytes()
    (second,) = batch("inspect", first.source)
    assert (first.value.format, second.value.format) == ("tiff", "jpeg")


def test_an_archive_or_a_cache_gets_the_signed_address(server, tmp_path):
    signed = "/a%7E.tif?sig=a%2fb"
    assert statuses("check", f"simplecache::{server.url}{signed}") == ["done"]
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr("a.tif", OLD)
    server.data, server.faults = archive.getvalue(), [503]
    assert statuses("strip", f"zip://a.tif::{server.url}{signed}", tmp_path / "a.tif") == ["done"]
    assert (tmp_path / "a.tif").read_bytes() == embedkit.strip(OLD).data
    assert set(server.paths) == {signed}


def test_a_server_may_send_less_than_the_range(server, tmp_path):
    server.largest_range = 50_000
    assert_copied(server, tmp_path)
    assert server.sent == len(OLD)
