"""The way from one replica to the database, which can be cut."""

from __future__ import annotations

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from support.postgres import free_port


class Link:
    def __init__(self, database_port: int) -> None:
        self._database = ("127.0.0.1", database_port)
        # A socket that is bound to a stated port keeps it while it does not listen.
        self.port = free_port()
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._sockets: set[socket.socket] = set()
        self._refusing = False
        self._flowing = threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def severed(self) -> Iterator[None]:
        """Connections break, and new ones are refused, so the replica tries the next server in its URL."""
        self._refusing = True
        for each in [self._listener, *self._sockets]:
            hang_up(each)
        yield
        self._refusing = False
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def silent(self) -> Iterator[None]:
        """Nothing gets through and nobody is told. What was sent meanwhile arrives afterwards."""
        self._flowing.clear()
        yield
        self._flowing.set()

    def _accept(self) -> None:
        """Accepts connections until the link is severed."""
        with suppress(OSError):
            while True:
                replica, _ = self._listener.accept()
                threading.Thread(target=self._join, args=(replica,), daemon=True).start()

    def _join(self, replica: socket.socket) -> None:
        with replica, suppress(OSError), socket.create_connection(self._database) as database:
            self._sockets.add(replica)
            if not self._refusing:
                answers = threading.Thread(target=self._pass_on, args=(database, replica), daemon=True)
                answers.start()
                self._pass_on(replica, database)
                answers.join()
        self._sockets.discard(replica)

    def _pass_on(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while chunk := source.recv(65536):
                self._flowing.wait()
                sink.sendall(chunk)
        self._flowing.wait()
        hang_up(sink)


def hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
