"""The guide's endpoints under real servers, the frameworks' uploads, and what callers are told."""

import asyncio
import io
import socket
import sys

import pytest

import embedkit
from tests.processes import FIXTURES, on_linux, program, started
from tests.samples import opened, saved

httpx, site = pytest.importorskip("httpx"), pytest.importorskip("tests.hosts.site")
PHOTO = (FIXTURES / "photo.jpg").read_bytes()


def posted(transport):
    image = opened(PHOTO).resize((2000, 1000))
    exif = image.getexif()
    exif.update({0x112: 6, 0x110: "Camera", 0x8298: "Mine"})
    image.save(large := io.BytesIO(), "JPEG", exif=exif)
    bodies = [large.getvalue()] * 3 + [saved(image.resize((8, 4)), "PNG"), b"text"]

    async def post():
        async with httpx.AsyncClient(transport=transport, timeout=120) as client:
            calls = (client.post("http://localhost/photo", files={"photo": b}) for b in bodies)
            return await asyncio.gather(*calls)

    answers = asyncio.run(post())
    assert [each.status_code for each in answers] == [200] * 4 + [422]
    for answer in answers[:3]:
        new = opened(answer.content)
        assert (answer.headers["content-type"], new.size) == ("image/jpeg", (800, 1600))
        assert [new.getexif().get(tag) for tag in (0x110, 0x8298)] == [None, "Mine"]


def test_the_fastapi_endpoint():
    posted(httpx.ASGITransport(site.guide["app"]))


@on_linux
@pytest.mark.parametrize("kind", ["sync", "gevent"])
def test_the_django_endpoint_and_a_batch_under_gunicorn(kind, tmp_path):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(place := str(tmp_path / "s"))
        listener.listen()
        number = listener.fileno()
        command = [sys.executable, "-m", "gunicorn", "-k", kind, "-b", f"fd://{number}"]
        command += ["--no-control-socket", site.__name__]
        with started(command, pass_fds=[number], cwd=site.ROOT) as server:
            try:
                posted(httpx.AsyncHTTPTransport(uds=place))
                with httpx.Client(transport=httpx.HTTPTransport(uds=place), timeout=120) as client:
                    assert client.get("http://localhost/many").json() == ["done"] * 3
            finally:
                server.terminate()
                server.wait(60)


def test_uploads_work_as_they_come_even_at_their_end(tmp_path):
    from django.core.files.storage import FileSystemStorage
    from django.core.files.uploadedfile import SimpleUploadedFile
    from django.db.models.fields.files import FieldFile, FileField
    from starlette.datastructures import UploadFile
    from werkzeug.datastructures import FileStorage

    (tmp_path / "a.jpg").write_bytes(PHOTO)
    (spent := io.BytesIO(PHOTO)).read()
    name = str(FIXTURES / "plain.gif")
    stored = FieldFile(None, FileField(storage=FileSystemStorage(tmp_path)), "a.jpg")
    simple = SimpleUploadedFile(name, PHOTO)
    for upload in (stored, simple, UploadFile(spent, filename=name), FileStorage(spent, name)):
        assert embedkit.extract(upload).description == "Display P3"
        assert next(embedkit.batch("inspect", upload)).value.format == "jpeg"
        for new, size in ((embedkit.strip(upload), 320), (embedkit.to_srgb(upload, fit=80), 80)):
            assert (new.mime_type, new.extension, new.width) == ("image/jpeg", ".jpg", size)


def test_a_clients_name_does_not_choose_the_format(tmp_path):
    from django.core.files.uploadedfile import SimpleUploadedFile, TemporaryUploadedFile

    with TemporaryUploadedFile("a.png", "image/png", len(PHOTO), None) as upload:
        upload.write(PHOTO)
        assert embedkit.to_srgb(upload, tmp_path / "b.png").mime_type == "image/png"
    with pytest.raises(ValueError, match="is closed; pass"):
        embedkit.inspect(upload)
    srgb = embedkit.Profile.load("srgb")
    assert embedkit.Profile.load(SimpleUploadedFile("a.icc", bytes(srgb))) == srgb


def test_messages_name_keywords_in_python_and_flags_in_the_command(tmp_path):
    with pytest.raises(embedkit.RefusedError, match='pass format="tiff"'):
        embedkit.convert(PHOTO, to="cmyk", format="png")
    with pytest.raises(ValueError, match="`keep` has no effect without strip_metadata=True"):
        embedkit.to_srgb(PHOTO, keep="hdr")
    files = [FIXTURES / "cmyk.jpg", FIXTURES / "display-p3.png"]
    [outcome, _] = embedkit.batch("convert", files, tmp_path)
    assert outcome.value.warnings[0].message.endswith("profile with `assume`")
    assert b"profile with --assume" in program("convert", *files, "-o", tmp_path).stderr


def test_a_name_is_never_reworded(tmp_path):
    (file := tmp_path / "a; pass --format tiff").write_bytes(PHOTO)
    with pytest.raises(embedkit.FileAccessError) as refusal:
        embedkit.strip(file, file / "b.jpg")
    assert str(refusal.value).count(file.name) == 2
