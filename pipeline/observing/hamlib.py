"""The line protocol of Hamlib's rigctld and rotctld, which GQRX also speaks."""

import re
import socket

from orbits.errors import InputError, shortened

_TIMEOUT_S = 2.0
_HIGHEST_PORT = 65535
_LONGEST_REPLY = 256
_SUCCESS = b"RPRT 0"


class Daemon:
    """One address. A connection that drops is opened again at the next command."""

    def __init__(self, kind: str, address: str) -> None:
        match = re.fullmatch(r"\[?([^\s\[\]]+?)\]?:(\d{1,5})", address.strip())
        if not match or not 0 < int(match[2]) <= _HIGHEST_PORT:
            raise InputError(
                f"The {kind}'s address is HOST:PORT, such as localhost:4532, not "
                f"{shortened(address)}."
            )
        self._name = f"{kind} at {address}"
        self._address = (match[1], int(match[2]))
        self._socket: socket.socket | None = None

    def connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"The {self._name} does not answer: {error}. Is its daemon running?"
            ) from None

    def _exchange(self, line: str) -> bytes:
        self._socket = self._socket or socket.create_connection(self._address, _TIMEOUT_S)
        self._socket.sendall(f"{line}\n".encode())
        reply = b""
        while not reply.endswith(b"\n"):
            more = self._socket.recv(_LONGEST_REPLY)
            if not more or len(reply) > _LONGEST_REPLY:
                raise ConnectionResetError("it closed the connection")
            reply += more
        return reply.strip()

    def send(self, line: str) -> str | None:
        """Give a command. Return what went wrong, if anything did."""
        try:
            reply = self._exchange(line)
        except OSError as error:
            self.close()
            return f"the {self._name} is lost ({error.strerror or error}); trying again"
        if reply == _SUCCESS:
            return None
        return f"the {self._name} refused {line}: {shortened(reply.decode(errors='replace'))}"

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
