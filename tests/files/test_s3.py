"""What an object keeps when it is replaced, on an S3 server of the tests' own."""

from datetime import UTC, datetime

import pytest

import embedkit
from embedkit import batch
from embedkit.files.input import open_input
from embedkit.files.remote import store
from embedkit.files.url import Url
from tests.processes import FIXTURES
from tests.stores import Bucket, statuses

PHOTO = (FIXTURES / "photo.jpg").read_bytes()
EVERYONE = "http://acs.amazonaws.com/groups/global/AllUsers"
SETTINGS = {
    "CacheControl": "max-age=60",
    "ContentDisposition": 'inline; filename="a b.jpg"',
    "ContentLanguage": "de",
    "Expires": datetime(2040, 1, 1, tzinfo=UTC),
    "Metadata": {"shot-by": "Ann"},
    "StorageClass": "STANDARD_IA",
    "ServerSideEncryption": "aws:kms",
    "SSEKMSKeyId": "our-key",
    "WebsiteRedirectLocation": "/b.jpg",
}
SIZES = pytest.mark.parametrize("size", [10, 17 << 20], ids=["whole", "in parts"])


@pytest.fixture
def bucket(s3):
    return Bucket("s3")


def call(bucket, method, key="a.jpg", **more):
    return bucket.system.call_s3(method, Bucket=bucket.name, Key=key, **more)


@SIZES
def test_a_replaced_object_keeps_all_but_its_bytes(bucket, size):
    data = PHOTO[:-2] + bytes(size) + PHOTO[-2:]
    call(bucket, "put_object", Body=data, ACL="public-read", Tagging="a%20b=c%2Bd&e=f", **SETTINGS)
    grants = call(bucket, "get_object_acl")["Grants"]
    assert statuses("strip", f"{bucket.url}/a.jpg", in_place=True) == ["done"]
    head = call(bucket, "head_object")
    assert head["ContentLength"] < len(data)
    assert {name: head.get(name) for name in SETTINGS} == SETTINGS
    assert head["ContentType"] == "image/jpeg"
    tags = call(bucket, "get_object_tagging")["TagSet"]
    assert {tag["Key"]: tag["Value"] for tag in tags} == {"a b": "c+d", "e": "f"}

    def rights(grants):
        return {(g["Permission"], g["Grantee"].get("ID") or g["Grantee"]["URI"]) for g in grants}

    assert rights(call(bucket, "get_object_acl")["Grants"]) == rights(grants) > {("READ", EVERYONE)}


def test_a_private_object_stays_private_and_a_false_encoding_goes(bucket):
    call(bucket, "put_object", Body=b"old", ContentEncoding="gzip")
    assert statuses("strip", FIXTURES / "photo.jpg", f"{bucket.url}/a.jpg") == ["done"]
    assert "gzip" not in call(bucket, "head_object").get("ContentEncoding", "")
    assert [g["Permission"] for g in call(bucket, "get_object_acl")["Grants"]] == ["FULL_CONTROL"]


def test_an_object_whose_access_list_is_closed_stays(bucket):
    bucket.put({"denied-GET.jpg": b"old"})
    (outcome,) = batch("strip", FIXTURES / "photo.jpg", f"{bucket.url}/denied-GET.jpg")
    assert "s3:GetObjectAcl" in str(outcome.error)
    assert call(bucket, "head_object", "denied-GET.jpg")["ContentLength"] == 3


@SIZES
@pytest.mark.parametrize("before", [{}, {"a.jpg": b"old"}], ids=["new", "replaced"])
def test_a_writer_who_comes_during_the_upload_wins(bucket, tmp_path, monkeypatch, size, before):
    bucket.put(before)
    (tmp_path / "ours").write_bytes(bytes(size))
    put_file = type(bucket.system)._put_file

    async def put_late(system, *arguments, **options):
        await bucket.system._pipe_file(f"{bucket.name}/a.jpg", b"theirs")
        await put_file(system, *arguments, **options)

    monkeypatch.setattr(type(bucket.system), "_put_file", put_late)
    store._connect.cache_clear()
    type(bucket.system).clear_instance_cache()
    url = Url.parse(f"{bucket.url}/a.jpg")
    with pytest.raises(embedkit.RefusedError, match="another writer"):
        store.upload(tmp_path / "ours", url, store.status(url))
    assert bucket.contents() == {"a.jpg": b"theirs"}
    store._connect.cache_clear()
    type(bucket.system).clear_instance_cache()


def test_a_provider_without_conditions_tags_or_access_lists_is_written_to(bucket):
    url = f"{bucket.url}/minimal.jpg"
    assert statuses("convert", FIXTURES / "photo.jpg", url) == ["done"]
    assert statuses("strip", FIXTURES / "photo.jpg", url) == ["done"]
    assert bucket.contents() == {"minimal.jpg": embedkit.strip(PHOTO).data}


def test_a_cache_in_front_loses_no_setting(bucket):
    call(bucket, "put_object", Body=PHOTO, CacheControl="no-store")
    assert statuses("strip", f"simplecache::{bucket.url}/a.jpg", in_place=True) == ["done"]
    assert call(bucket, "head_object")["CacheControl"] == "no-store"
    assert bucket.contents() == {"a.jpg": embedkit.strip(PHOTO).data}


@pytest.mark.parametrize("reads", [1, 2])
def test_ranges_are_never_of_two_versions(bucket, reads):
    bucket.put({"a": bytes(1 << 20)})
    with open_input(Url.parse(f"{bucket.url}/a"), {}) as file:
        for number in range(reads):
            file.reader.read(number * 300_000, 10)
        bucket.put({"a": b"\1" * (1 << 20)})
        with pytest.raises(embedkit.FileAccessError):
            file.reader.read(900_000, 10)


def test_a_version_is_read_and_never_written(bucket, tmp_path):
    enabled = {"Status": "Enabled"}
    bucket.system.call_s3(
        "put_bucket_versioning", Bucket=bucket.name, VersioningConfiguration=enabled
    )
    old = PHOTO[:-2] + bytes(300_000) + PHOTO[-2:]
    url = f"{bucket.url}/a.jpg?versionId={call(bucket, 'put_object', Body=old)['VersionId']}"
    bucket.put({"a.jpg": b"newer"})
    (outcome,) = batch("strip", url, f"{tmp_path}/")
    assert (outcome.source, outcome.status) == (url, "done")
    assert (tmp_path / "a.jpg").read_bytes() == embedkit.strip(old).data
    assert statuses("extract", url) == ["done"]
    assert statuses("strip", url, in_place=True) == ["failed"]
    assert statuses("strip", tmp_path / "a.jpg", url) == ["failed"]
    assert statuses("check", url + "0") == ["failed"]
    assert bucket.contents() == {"a.jpg": b"newer", "a.icc": bytes(embedkit.extract(PHOTO))}


@pytest.mark.parametrize(
    ("operation", "key", "expected"),
    [
        ("extract", "a.icc", "application/vnd.iccprofile"),
        ("convert", "a.webp", "image/webp"),
        ("convert", "a.jp2", "image/jp2"),
        ("strip", "no-extension", "image/jpeg"),
    ],
)
def test_an_output_has_its_registered_content_type(bucket, operation, key, expected):
    report = f"{bucket.url}/r.csv"
    source = FIXTURES / "photo.jpg"
    assert statuses(operation, source, f"{bucket.url}/{key}", report=report) == ["done"]
    assert call(bucket, "head_object", key)["ContentType"] == expected
    assert call(bucket, "head_object", "r.csv")["ContentType"] == "text/csv"
