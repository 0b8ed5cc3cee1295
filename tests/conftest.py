import logging
import os
import threading

import pytest
from hypothesis import HealthCheck, settings

from embedkit.files.remote import store

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def s3():
    """An S3 server on loopback. Yields each request as its method and its answer's length."""
    s3fs = pytest.importorskip("s3fs")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, os.devnull)
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "testing")
        patch.setenv("NO_PROXY", "127.0.0.1")
        moto = pytest.importorskip("moto.server")
        from werkzeug.serving import make_server
        from werkzeug.wrappers import Response

        application, requests = moto.create_backend_app("s3"), []

        def is_stale_completion(environ):
            """S3 honours If-Match at the end of an upload in parts, and moto does not."""
            if environ["REQUEST_METHOD"] != "POST" or "HTTP_IF_MATCH" not in environ:
                return False
            signed = {"Host": environ["HTTP_HOST"], "Authorization": environ["HTTP_AUTHORIZATION"]}
            head = application.test_client().head(environ["PATH_INFO"], headers=signed)
            return head.headers["ETag"] != environ["HTTP_IF_MATCH"]

        def is_optional(environ):
            """Whether it asks for what some providers of S3 lack."""
            has_condition = environ.keys() & {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"}
            return has_condition or environ["QUERY_STRING"] in ("acl", "tagging")

        def serve(environ, start):
            if f"denied-{environ['REQUEST_METHOD']}" in environ["PATH_INFO"]:
                environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
                answer = Response("<Error><Code>AccessDenied</Code></Error>", 403)
            elif "minimal" in environ["PATH_INFO"] and is_optional(environ):
                environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
                answer = Response("<Error><Code>NotImplemented</Code></Error>", 501)
            elif is_stale_completion(environ):
                answer = Response("<Error><Code>PreconditionFailed</Code></Error>", 412)
            else:
                answer = Response.from_app(application, environ, buffered=True)
            requests.append((environ["REQUEST_METHOD"], len(answer.get_data())))
            return answer(environ, start)

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = make_server("127.0.0.1", 0, serve, threaded=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.port}")
        yield requests
        server.shutdown()
        store._connect.cache_clear()
        s3fs.S3FileSystem.clear_instance_cache()
