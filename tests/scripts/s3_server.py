"""An S3 server on loopback, with the bucket `test`. It prints its port, and stops when its input closes.

A word in an object's name brings a fault: see `with_faults`. `/uploads` counts the unfinished uploads, and `/log`
lists the requests that changed something.
"""

import logging
import socket
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

store = DomainDispatcherApplication(create_backend_app)
attempts: Counter[tuple[str, ...]] = Counter()
changes: list[str] = []


def with_faults(request: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
    method, path, query = request["REQUEST_METHOD"], request["PATH_INFO"], request["QUERY_STRING"]
    key = (method, path, query, request.get("HTTP_RANGE", ""))
    attempts[key] += 1

    def answer(status: str, body: str) -> list[bytes]:
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond(status, [("Content-Length", str(len(body)))])
        return [body.encode()]

    def cut_off(body: bytes) -> Iterator[bytes]:
        yield body[: len(body) // 2]
        request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)

    if path == "/uploads":
        return answer("200 OK", str(len(client.list_multipart_uploads(Bucket="test").get("Uploads", []))))
    if path == "/log":
        return answer("200 OK", "\n".join(changes))
    if "throttled" in path and attempts[key] <= 2:
        return answer("503 Slow Down", "<Error><Code>SlowDown</Code></Error>")
    if "broken" in path or ("unfinishable" in path and "00001" in path and method == "POST" and "uploadId" in query):
        return answer("500 Internal Server Error", f"<Error>{request.get('HTTP_AUTHORIZATION')}</Error>")
    if "forbidden" in path:
        return answer("403 Forbidden", f"<Error><Code>AccessDenied</Code>{request.get('HTTP_AUTHORIZATION')}</Error>")
    if "dropped" in path and method == "GET" and request.get("HTTP_RANGE", "").startswith("bytes=0-"):
        return cut_off(b"".join(store(request, respond)))
    if method in ("PUT", "POST", "DELETE"):
        changes.append(f"{method} {path} {'copy' if 'HTTP_X_AMZ_COPY_SOURCE' in request else query}")
    return store(request, respond)


logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
server = make_server("127.0.0.1", 0, with_faults, threaded=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
client = boto3.client("s3", endpoint_url=f"http://127.0.0.1:{server.port}", **keys)
client.create_bucket(Bucket="test")
client.put_object(Bucket="test", Key="public/a.txt", Body=b"one\ntwo\n", ACL="public-read")
client.put_object(Bucket="test", Key="public/", Body=b"")
print(server.port, flush=True)
sys.stdin.read()
