"""A real SMTP server and a real webhook on loopback, which keep what they receive."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.packages import optional
from tests.support.waiting import free_port

smtp = optional("aiosmtpd.controller")

SECRET = "s3cr3t-T0KEN"


class Webhook:
    """Its address is known before it is entered, so it can play a receiver that is down."""

    def __init__(self):
        self.port, self.status = free_port(), 200
        self.url = f"json://127.0.0.1:{self.port}/hook/{SECRET}"
        self.messages, self.pings = [], []

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def __enter__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                self.answer(hook.messages, body)

            def do_GET(self):
                self.answer(hook.pings, self.path)

            def answer(self, kept, item):
                status = hook.status
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()
                if status == 200:
                    kept.append(item)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,)).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    def __init__(self):
        self.port, self.messages = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?from=lab@example.org&to=night@example.org"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"

    def __enter__(self):
        self._server = smtp.Controller(self, "127.0.0.1", self.port, ready_timeout=60)
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()
