"""A Django site around the examples of docs/uploads.md, which are run as they are written."""

import re
from pathlib import Path

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import path

import embedkit

ROOT = Path(__file__).parents[2]
guide = {"__name__": "guide"}
page = (ROOT / "docs/uploads.md").read_text("utf-8")
exec("".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), guide)


def many(request):
    outcomes = embedkit.batch("check", [ROOT / "fixtures/photo.jpg"] * 3, pixels=True, jobs=2)
    return JsonResponse([each.status for each in outcomes], safe=False)


urlpatterns = [path("photo", guide["photo"]), path("many", many)]
settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], FILE_UPLOAD_MAX_MEMORY_SIZE=9000)
application = get_wsgi_application()
