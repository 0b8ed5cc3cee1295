"""Batches on fsspec's memory store, and on an S3 server and a web server of the tests' own."""

import io
import json
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import Profile, batch
from embedkit.cli import main
from embedkit.files.paths import parse_location
from embedkit.files.remote import download, store
from tests.processes import FIXTURES, WINDOWS, contents, on_windows, program, tree
from tests.stores import Bucket, statuses

PHOTO = (FIXTURES / "photo.jpg").read_bytes()
STRIPPED = embedkit.strip(PHOTO).data
P3 = bytes(Profile.load("display-p3"))


@pytest.fixture
def on_s3(s3):
    return Bucket("s3")


@pytest.fixture(params=["memory", "s3"])
def bucket(request):
    return request.getfixturevalue("on_s3") if request.param == "s3" else Bucket("memory")


def test_trees_go_between_disk_and_store_whatever_their_names(bucket, tmp_path):
    names = ["a.jpg", "sub/b [1]*.jpg", "sub/ü %20+#?.jpg", "x::y@2x.jpg"]
    if WINDOWS:
        names = [name.translate(dict.fromkeys(b"*?:")) for name in names]
    tree(tmp_path / "in", dict.fromkeys(names, PHOTO) | {"notes.txt": b"words"})
    assert statuses("strip", tmp_path / "in", f"{bucket.url}/one/").count("done") == 4
    assert statuses("strip", f"{bucket.url}/one", f"{bucket.url}/two") == ["done"] * 4
    assert bucket.contents("two/") == dict.fromkeys(names, STRIPPED)
    assert statuses("strip", f"{bucket.url}/two/", tmp_path / "out") == ["done"] * 4
    assert contents(tmp_path / "out") == dict.fromkeys(names, STRIPPED)


@on_windows
def test_keys_that_windows_takes_for_streams_or_devices_are_refused(tmp_path):
    (bucket := Bucket("memory")).put(dict.fromkeys(["12:30.jpg", "nul", "null.jpg"], PHOTO))
    assert statuses("strip", f"{bucket.url}/", tmp_path) == ["failed", "failed", "done"]


def test_a_dry_run_writes_nothing_and_skip_existing_resumes(bucket):
    bucket.put({"in/a.jpg": PHOTO, "in/b.jpg": PHOTO, "in/out/a.jpg": PHOTO})
    run = partial(statuses, "strip", f"{bucket.url}/in", f"{bucket.url}/in/out/")
    assert run(dry_run=True) == ["done", "done"]
    assert bucket.contents("in/out/") == {"a.jpg": PHOTO}
    assert run(skip_existing=True) == ["output-exists", "done"]
    assert bucket.contents("in/out/") == {"a.jpg": PHOTO, "b.jpg": STRIPPED}


def test_in_place_with_a_profile_and_a_report_in_the_store(bucket):
    bucket.put({"in/a.jpg": PHOTO, "p3.icc": P3})
    sources = [f"{bucket.url}/in", f"{bucket.url}/in/a.jpg"]
    options = {"profile": f"{bucket.url}/p3.icc", "report": f"{bucket.url}/r.csv"}
    assert statuses("embed", sources, in_place=True, **options) == ["done", "duplicate"]
    assert bytes(embedkit.extract(bucket.contents()["in/a.jpg"])) == P3
    assert sources[1].encode() in bucket.contents()["r.csv"]


def test_no_output_replaces_an_input_or_another_output(bucket):
    files = {"a.jpg": PHOTO, "a.png": embedkit.convert(PHOTO, format="png").data}
    bucket.put(files)
    assert statuses("strip", f"{bucket.url}/a.jpg", f"{bucket.url}/a.jpg") == ["failed"]
    assert statuses("convert", bucket.url, f"{bucket.url}/", format="png") == ["failed"] * 2
    assert bucket.contents() == files
    assert statuses("extract", bucket.url) == ["done", "failed"]


def test_an_object_that_changes_meanwhile_is_not_replaced(bucket, monkeypatch):
    bucket.put({"a.jpg": PHOTO})
    theirs = PHOTO[:-3] + b"\0" + PHOTO[-2:]
    monkeypatch.setattr(
        embedkit.files.output.Output, "_verify", lambda *_: bucket.put({"a.jpg": theirs})
    )
    assert statuses("strip", f"{bucket.url}/a.jpg", in_place=True) == ["failed"]
    assert bucket.contents() == {"a.jpg": theirs}


def test_pages_are_split_and_trees_compared(bucket, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((2, 8, 8, 3), np.uint8), photometric="rgb")
    run = partial(statuses, "convert", tmp_path / "a.tif", f"{bucket.url}/out/", split=True)
    assert run() + run(skip_existing=True) == ["done", "output-exists"]
    pages = bucket.contents("out/")
    assert sorted(pages) == ["a-1.tif", "a-2.tif"]
    with ThreadPoolExecutor(1) as threads:
        pairs = batch("compare", tree(tmp_path / "b", pages), f"{bucket.url}/out", executor=threads)
        assert [each.value.same_samples for each in pairs] == [True, True]


def test_a_write_that_breaks_off_leaves_the_old_object(monkeypatch):
    def break_off(_, copy):
        copy.write(b"half")
        raise ConnectionResetError

    (bucket := Bucket("memory")).put({"a.jpg": PHOTO})
    monkeypatch.setattr(store.shutil, "copyfileobj", break_off)
    assert statuses("strip", f"{bucket.url}/a.jpg", in_place=True) == ["failed"]
    assert bucket.contents() == {"a.jpg": PHOTO}


def test_a_failed_request_fails_one_file(on_s3):
    names = ["denied-GET.jpg", "denied-HEAD.jpg", "good.jpg"]
    on_s3.put({f"in/{name}": PHOTO for name in names})
    sources = [f"{on_s3.url}/in/{name}" for name in ["missing.jpg", *names]]
    *failed, good = batch("strip", sources, f"{on_s3.url}/out/", jobs=1)
    assert [each.error.code for each in failed] == ["file-access"] * 3
    assert (good.output, list(on_s3.contents("out/"))) == (f"{on_s3.url}/out/good.jpg", names[2:])
    assert statuses("strip", sources[-1], f"{on_s3.url}/denied-PUT.jpg") == ["failed"]


def test_odd_keys_stay_inside_the_output_folder(bucket, tmp_path):
    bucket.put(dict.fromkeys(["in/../../up.jpg", "in/a//b.jpg", "in/~/c.jpg"], PHOTO))
    found = statuses("strip", f"{bucket.url}/in/", tmp_path / "x/y/out")
    assert (found[0], found[-1]) == ("failed", "done")
    assert all(name.startswith("x/y/out/") for name in contents(tmp_path))


def test_a_folder_marker_is_no_file(on_s3):
    on_s3.put({"in/": b"", "in/empty/": b"", "in/a.jpg": PHOTO})
    assert statuses("check", f"{on_s3.url}/in") == ["done"]


def test_workers_reach_the_store_themselves(on_s3):
    on_s3.put({"in/a.jpg": PHOTO, "in/b.jpg": PHOTO})
    ran = program("convert", f"{on_s3.url}/in", "-o", f"{on_s3.url}/out/", "-j2", "--json")
    outputs = [json.loads(line)["output"] for line in ran.stdout.splitlines()]
    assert outputs == [f"{on_s3.url}/out/{name}.jpg" for name in "ab"]
    assert set(on_s3.contents("out/").values()) == {embedkit.convert(PHOTO).data}


def large(format):
    """An image of over 100 MB."""
    file, pixels = io.BytesIO(), np.zeros((5800, 5800, 3), np.uint8)
    if format == "tiff":
        tifffile.imwrite(file, pixels, rowsperstrip=1, iccprofile=P3)
    elif format == "png":
        Image.fromarray(pixels).save(file, "PNG", icc_profile=P3, compress_level=0)
    else:
        small = embedkit.embed(PHOTO, P3).data
        return small[:-2] + pixels.tobytes() + small[-2:]
    return file.getvalue()


@pytest.mark.parametrize("format", ["tiff", "jpeg", "png"])
def test_extracting_from_100_mb_moves_under_2_mb(on_s3, s3, tmp_path, format):
    on_s3.put({"large": large(format)})
    s3.clear()
    assert main(["extract", f"{on_s3.url}/large", "-o", str(tmp_path / "p.icc")]) == 0
    assert (tmp_path / "p.icc").read_bytes() == P3
    assert sum(size for _, size in s3) < 2_000_000


def test_a_large_conversion_makes_few_requests(on_s3, s3):
    on_s3.put({"a.tif": large("tiff")})
    s3.clear()
    assert statuses("convert", f"{on_s3.url}/a.tif", f"{on_s3.url}/b.tif") == ["done"]
    assert len(s3) < 100
    assert tifffile.imread(io.BytesIO(on_s3.system.cat_file(f"{on_s3.name}/b.tif"))).shape == (
        5800,
        5800,
        3,
    )


@pytest.mark.parametrize("step", [8000, -8000])
def test_many_small_reads_make_few_requests(monkeypatch, step):
    data = np.random.default_rng(0).bytes(20_000_000)
    (bucket := Bucket("memory")).put({"a": data})
    fetch, sizes = type(bucket.system).cat_file, []

    def counted(system, path, start, end):
        sizes.append(end - start)
        return fetch(system, path, start, end)

    monkeypatch.setattr(type(bucket.system), "cat_file", counted)
    reader = download.RangeReader(parse_location(f"{bucket.url}/a"), len(data), io.BytesIO())
    for offset in range(0, len(data), abs(step))[:: step // abs(step)]:
        assert reader.read(offset, 8000) == data[offset : offset + 8000]
    assert len(sizes) < 60
    assert sum(sizes) == len(data)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("sftp://me:secret@host/a.jpg", "sftp://***@host/a.jpg"),
        ("s3://KEY:sec/ret@bucket/a.jpg", "s3://***@bucket/a.jpg"),
        ("ftp://me:sec@r et@host/a.jpg", "ftp://***@host/a.jpg"),
        ("https://host:8000/a@2x.jpg?signature=secret", "https://host:8000/a@2x.jpg"),
        ("zip://a.jpg::ftp://me:secret@host/a.zip", "zip://a.jpg::ftp://***@host/a.zip"),
        ("simplecache::s3://bucket/a:b@c?.jpg", "simplecache::s3://bucket/a:b@c?.jpg"),
    ],
)
def test_a_url_reads_without_its_credentials_but_keeps_them(url, shown):
    copy = pickle.loads(pickle.dumps(parse_location(url)))
    assert (copy, copy.root + copy.key + copy.query + copy.chain) == (shown, url)


def test_a_web_server_is_read_and_no_secret_is_printed(tmp_path, capsys):
    pytest.importorskip("aiohttp")

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            return self.send_error(403) if "closed" in self.path else super().send_head()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=FIXTURES)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"http://me:secret@127.0.0.1:{server.server_port}"
        urls = [f"{host}/{name}.jpg?token=secret" for name in ("photo", "missing", "closed")]
        status = main(["strip", *urls, "-v", "-j1", "-o", f"{tmp_path}/"])
        server.shutdown()
    printed = "".join(capsys.readouterr())
    assert (status, contents(tmp_path)) == (1, {"photo.jpg": STRIPPED})
    assert "secret" not in printed
    assert "no such object" in printed
    assert "403" in printed


def test_compare_pairs_objects_and_tells_their_differences(bucket):
    other = (FIXTURES / "cmyk.jpg").read_bytes()
    bucket.put({"a/same.jpg": PHOTO, "a/other.jpg": PHOTO, "a/lone.jpg": PHOTO})
    bucket.put({"b/same.jpg": STRIPPED, "b/other.jpg": other})
    with ThreadPoolExecutor(2) as threads:
        pairs = batch("compare", f"{bucket.url}/a", f"{bucket.url}/b", executor=threads)
        assert [each.value.same_samples for each in pairs] == [None, False, True]
    assert main(["compare", f"{bucket.url}/a/same.jpg", f"{bucket.url}/b/same.jpg"]) == 0
    assert main(["compare", f"{bucket.url}/a", f"{bucket.url}/b", "-j", "1"]) == 4


def test_the_processes_of_a_dask_cluster_need_only_the_store(on_s3, tmp_path):
    distributed = pytest.importorskip("distributed")
    on_s3.put({"in/a.jpg": PHOTO, "in/sub/b.jpg": PHOTO})
    folders = f"{on_s3.url}/in", f"{on_s3.url}/out/"
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster:
        for command in (["strip", folders[0], "-o", folders[1]], ["compare", *folders]):
            assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
    assert on_s3.contents("out/") == {"a.jpg": STRIPPED, "sub/b.jpg": STRIPPED}
