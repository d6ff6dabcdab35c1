"""A JSON server on loopback, for the stand-ins of providers."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


@contextmanager
def serving(service):
    """Answer by ``service.get(path, query)`` and ``service.post(path, text)``, and set its address.

    Each gives a status and a body, which is sent as it is if it is text already.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            text = self.rfile.read(int(self.headers["Content-Length"])).decode()
            self.reply(*service.post(urlsplit(self.path).path, text))

        def do_GET(self):
            address = urlsplit(self.path)
            self.reply(*service.get(address.path, parse_qs(address.query)))

        def reply(self, code, body):
            self.send_response(code)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        service.address = f"http://127.0.0.1:{server.server_port}"
        try:
            yield service
        finally:
            server.shutdown()
