"""A range server on loopback. It serves a directory, logs requests and injects delay and faults.

    with RangeServer(directory, delay=0.03) as server:
        server.inject(503, "drop")  # the next two requests
        quadrel.open(server.url("world.qdp"))
        print(server.requests, server.bytes)

A fault is a status, a URL to redirect to, or one of:

    drop          closes the connection without an answer
    hang          never answers
    short         sends half of the body, and closes the connection
    stall         sends half of the body, and then nothing
    trickle       sends a byte of the body every 5 ms
    ignore-range  sends the whole file with 200
    wrong-range   sends the range that begins a byte later
    no-etag       leaves the ETag out
"""

from __future__ import annotations

import contextlib
import os
import re
import socket
import ssl
import threading
import time
from collections import deque
from dataclasses import dataclass
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote

Fault = int | str | None
Reply = tuple[int, dict[str, str], bytes]

FAULTS = {"drop", "hang", "short", "stall", "trickle", "ignore-range", "wrong-range", "no-etag"}


@dataclass
class Request:
    """A request, which is logged before it is answered."""

    method: str
    target: str
    headers: dict[str, str]  # by their names in lower case
    port: int  # the client's, which tells its connections apart
    status: int
    bytes: int  # of the answer's body


class RangeServer(ThreadingHTTPServer):
    """Serves from its creation until `close`, or the end of a `with` block."""

    request_queue_size = 128

    def __init__(
        self,
        directory: str | os.PathLike[str],
        delay: float = 0.0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.scheme = "https" if tls else "http"
        self.directory = Path(directory)
        self.delay = delay  # seconds before each answer
        self.always: Fault = None  # for requests for which no fault was injected
        self.log: list[Request] = []
        self.faults: deque[Fault] = deque()
        self.connections: set[socket.socket] = set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def url(self, name: str = "") -> str:
        return f"{self.scheme}://127.0.0.1:{self.server_port}/{name}"

    def inject(self, *faults: Fault) -> None:
        """One fault for each of the next requests."""
        self.faults.extend(faults)

    @property
    def requests(self) -> int:
        return len(self.log)

    @property
    def bytes(self) -> int:
        return sum(request.bytes for request in self.log)

    def reset(self) -> None:
        """Sets the counters to zero."""
        self.log = []

    def close(self) -> None:
        self.shutdown()
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.server_close()

    def __exit__(self, *_: object) -> None:
        self.close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: RangeServer

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        with contextlib.suppress(OSError):  # a client may leave at any moment
            super().handle()
        self.server.connections.discard(self.connection)

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        try:
            fault = self.server.faults.popleft()
        except IndexError:
            fault = self.server.always
        status, headers, body = self.reply(fault)
        headers["Content-Length"] = str(len(body))
        if self.command == "HEAD":
            body = b""
        asked = {name.lower(): value for name, value in self.headers.items()}
        port = self.client_address[1]
        self.server.log.append(Request(self.command, self.path, asked, port, status, len(body)))
        time.sleep(self.server.delay)
        if fault not in ("drop", "hang"):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.send_body(body, fault)
        if fault in ("hang", "stall"):
            self.rfile.read()
        if fault in ("drop", "hang", "short", "stall"):
            self.close_connection = True

    do_HEAD = do_GET

    def send_body(self, body: bytes, fault: Fault) -> None:
        if fault == "trickle":
            for at in range(len(body)):
                time.sleep(0.005)
                self.wfile.write(body[at : at + 1])
        else:
            self.wfile.write(body[: len(body) // 2] if fault in ("short", "stall") else body)

    def reply(self, fault: Fault) -> Reply:
        if isinstance(fault, int):
            return fault, {}, b""
        if fault and "://" in fault:
            return 302, {"Location": fault}, b""
        assert fault is None or fault in FAULTS, fault
        name = unquote(self.path.partition("?")[0]).lstrip("/")
        path = self.server.directory / name
        if ".." in name or not path.is_file():
            return 404, {}, b""
        with path.open("rb") as file:
            stat = os.fstat(file.fileno())
            etag = f'"{stat.st_ino:x}-{stat.st_mtime_ns:x}-{stat.st_size:x}"'
            modified = formatdate(stat.st_mtime, usegmt=True)
            conditions = {"If-Match": etag, "If-Unmodified-Since": modified}
            if any(self.headers.get(name, own) != own for name, own in conditions.items()):
                return 412, {}, b""
            headers = {"Accept-Ranges": "bytes", "Last-Modified": modified}
            if fault != "no-etag":
                headers["ETag"] = etag
            asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
            if not asked or fault == "ignore-range":
                return 200, headers, file.read()
            shift = int(fault == "wrong-range")
            first = int(asked[1]) + shift
            last = min(int(asked[2] or stat.st_size) + shift, stat.st_size - 1)
            if first > last:
                return 416, {"Content-Range": f"bytes */{stat.st_size}"}, b""
            headers["Content-Range"] = f"bytes {first}-{last}/{stat.st_size}"
            file.seek(first)
            return 206, headers, file.read(last + 1 - first)
