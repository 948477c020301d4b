"""What the example devices share: mutual TLS as a client and as a server. It needs only the standard library."""

import json
import os
import signal
import ssl
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from email.message import Message
from http.client import HTTPSConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

# The defaults fit `fletch up` in the current folder. `fletch sandbox` sets the variables.
CERTS = Path(os.environ.get("FLETCH_CERTS", "fletch-data/certs"))
REGISTRY = os.environ.get("FLETCH_REGISTRY_URL", "https://127.0.0.1:8443")
ORCHESTRATOR = os.environ.get("FLETCH_ORCHESTRATOR_URL", "https://127.0.0.1:8441")
ADDRESS = "127.0.0.1"
TIMEOUT_SECONDS = 10


class Refused(Exception):
    """A server has answered with an error, or a provider refuses its caller."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"{status}: {reason}")
        self.status = status
        self.reason = reason


class Device:
    """One system of the cloud, with the files that `fletch cert issue NAME` has written."""

    def __init__(self, name: str) -> None:
        self.certificate = CERTS / f"{name}.pem"
        self.key = CERTS / f"{name}.key"
        if not self.key.exists():
            raise SystemExit(f"there is no {self.key}: run `fletch cert issue {name}`")

    def call(self, method: str, url: str, body: object = None, *, server: str = "", bearer: str = "") -> Any:
        """Sends a request, and returns the JSON answer. With `server`, only the system of that name gets it."""
        parts = urlsplit(url)
        context = self._tls(ssl.PROTOCOL_TLS_CLIENT)
        with closing(HTTPSConnection(parts.netloc, context=context, timeout=TIMEOUT_SECONDS)) as connection:
            connection.connect()
            if server and server not in spellings(common_name(connection.sock)):
                raise ssl.CertificateError(f"{parts.netloc} is not {server}")
            headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {bearer}"} if bearer else {})
            connection.request(method, f"{parts.path}?{parts.query}", json.dumps(body) if body else None, headers)
            response = connection.getresponse()
            text = response.read().decode()
        if response.status >= 300:
            raise Refused(response.status, text)
        return json.loads(text or "null")

    def serve(self, port: int, respond: Callable[[str, str, Message], object]) -> None:
        """Answers GET requests until Ctrl-C or SIGTERM.

        `respond` gets the common name in the caller's certificate, the path with its query, and the headers. It returns
        the answer, or raises `Refused`.
        """

        class Handler(BaseHTTPRequestHandler):
            timeout = TIMEOUT_SECONDS

            def do_GET(self) -> None:
                try:
                    status, answer = 200, respond(common_name(self.connection), self.path, self.headers)
                except Refused as refusal:
                    status, answer = refusal.status, {"errorMessage": refusal.reason}
                    print(f"refused {common_name(self.connection)}: {refusal.reason}", flush=True)
                body = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: object) -> None:
                """The default would log the query, which may hold a token."""

        context = self._tls(ssl.PROTOCOL_TLS_SERVER)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        with ThreadingHTTPServer((ADDRESS, port), Handler) as server, suppress(KeyboardInterrupt):
            # The handshake then runs in the connection's own thread, so that a slow caller holds up nobody else.
            server.socket = context.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
            print(f"serving on https://{ADDRESS}:{port}", flush=True)
            server.serve_forever()

    def _tls(self, side: int) -> ssl.SSLContext:
        context = ssl.SSLContext(side)
        context.load_cert_chain(self.certificate, self.key)
        context.verify_mode = ssl.CERT_REQUIRED
        # Only the first certificate in ca.pem is the cloud's. The root after it may have signed other clouds too.
        first, end, _ = (CERTS / "ca.pem").read_text().partition("-----END CERTIFICATE-----")
        context.load_verify_locations(cadata=first + end)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return context


def common_name(connection: Any) -> str:
    """The common name of the TLS peer, such as `wall-panel.plant.local.arrowhead.eu`."""
    return str(dict(field for (field,) in connection.getpeercert()["subject"])["commonName"])


def spellings(common_name: str) -> tuple[str, str]:
    """The system's name as 4.6 reads it and as Arrowhead 5 does, such as `wall-panel` and `WallPanel`."""
    label = common_name.partition(".")[0]
    words = label.replace("_", "-").split("-")
    return label.lower(), "".join(word[:1].upper() + word[1:] for word in words)
