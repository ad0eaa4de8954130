"""Serves ClickHouse's embedded engine on a loopback port, with as much of the HTTP interface as a sink uses."""

import gzip
import os
import signal
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from chdb import session

engine = session.Session("data")
turn = threading.Lock()


def statement(parameters, body):
    """The engine takes an insert's settings and rows as part of its text."""
    query = parameters.pop("query")
    parameters.pop("wait_end_of_query", None)
    if not body:
        return query
    settings = ", ".join(f"{name} = '{value}'" for name, value in parameters.items())
    return query.replace(" FORMAT ", f" SETTINGS {settings} FORMAT ") + "\n" + body.decode()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        if self.headers["content-encoding"] == "gzip":
            body = gzip.decompress(body)
        text = statement(dict(parse_qsl(urlsplit(self.path).query)), body)
        try:
            with turn:
                status, answer = 200, engine.query(text, "JSONEachRow").bytes()
        except Exception as error:
            status, answer = 500, str(error).encode()
        self.send_response(status)
        self.send_header("content-length", len(answer))
        self.end_headers()
        self.wfile.write(answer)


def stop(*_):
    with turn:
        engine.close()
        os._exit(0)


signal.signal(signal.SIGTERM, stop)
ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
