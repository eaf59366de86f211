"""A relay in front of an S3 server, which can fail in chosen ways."""

import contextlib
import http.client
import http.server
import threading


class Relay(http.server.ThreadingHTTPServer):
    """`fault` is called before each download, and may return a status to answer with, or "cut"."""

    request_queue_size = 64

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), Passing)
        self.port, self.fault, self.downloads, self.headers = port, lambda: None, [], []
        self.address = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, request, client_address):
        """A client that has failed hangs up on its other requests."""


class Passing(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        is_download = self.command == "GET" and "list-type" not in self.path
        self.server.headers.append(self.headers)
        fault = self.server.fault() if is_download else None
        if isinstance(fault, int):
            return self.send_error(fault)
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.port)) as connection:
            connection.request(self.command, self.path, headers=dict(self.headers))
            answer = connection.getresponse()
            body = answer.read()
        if is_download and answer.status < 300:
            self.server.downloads.append(self.path)
        self.send_response_only(answer.status)
        for name, value in answer.getheaders():
            if name.lower() not in ("connection", "transfer-encoding"):
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass
