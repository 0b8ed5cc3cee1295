"""The upload guide's model, run as it is written, in a Django project of its own."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from fixtures.make_heif import heic
from fixtures.scene import scene
from tests.samples import opened

ROOT = Path(__file__).parents[2]
PROJECT = """
import django, json, re, sys
from django.conf import settings
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

database = {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}
settings.configure(
    DATABASES={"default": database}, INSTALLED_APPS=["album"], MEDIA_ROOT=".", MEDIA_URL="/media/"
)
django.setup()
from album.models import Photo

with connection.schema_editor() as editor:
    editor.create_model(Photo)
Photo.from_upload(SimpleUploadedFile("IMG_0001.HEIC", sys.stdin.buffer.read()))
photo = Photo.objects.get()
print(json.dumps([photo.image.width, photo.srcset]))
"""


def test_the_model_stores_a_responsive_set_of_a_heic(tmp_path):
    for name in ("django", "fastapi", "pillow_heif"):
        pytest.importorskip(name)
    blocks = (ROOT / "docs/uploads.md").read_text("utf-8").split("```")[1::2]
    (tmp_path / "album").mkdir()
    (tmp_path / "album/__init__.py").touch()
    (tmp_path / "album/models.py").write_text("".join(each.partition("\n")[2] for each in blocks))
    command = [sys.executable, "-c", PROJECT]
    printed = subprocess.check_output(command, input=heic(scene(1000, 500)), cwd=tmp_path)
    width, srcset = json.loads(printed)
    entries = [each.removeprefix("/media/").split() for each in srcset.split(", ")]
    sizes = {label: opened((tmp_path / name).read_bytes()).size for name, label in entries}
    assert (width, sizes) == (1000, {"320w": (320, 160), "800w": (800, 400), "1000w": (1000, 500)})
