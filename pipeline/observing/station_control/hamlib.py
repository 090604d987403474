"""The line protocol of Hamlib's rigctld and rotctld, which GQRX also speaks."""

import contextlib
import re
import socket
import time
from collections.abc import Iterator

from orbits.errors import InputError, shortened

_CONNECTING_S = 2.0
# A controller on a slow serial line, with Hamlib's retries, may take this long to answer.
_PATIENCE_S = 15.0
# A listing needs nothing of the controller, so it begins sooner.
_LISTING_S = 5.0
# Hamlib says nothing to a command that it does not know, and marks no end to an old listing.
_SILENCE_S = 1.0
# Long enough for the daemon to finish with a connection that has ended.
_SETTLING_S = 0.1
_HIGHEST_PORT = 65535
_LONGEST_LINE = 1024
_MAX_LINES = 256
_REPORT = re.compile(r"RPRT -?(\d+)")
# As Hamlib's rigerror() words its codes.
_ERRORS = {
    1: "Invalid parameter",
    2: "Invalid configuration",
    3: "Memory shortage",
    4: "Feature not implemented",
    5: "Communication timed out",
    6: "IO error",
    7: "Internal Hamlib error",
    8: "Protocol error",
    9: "Command rejected by the rig",
    10: "Command performed, but arg truncated, result not guaranteed",
    11: "Feature not available",
    12: "Target VFO unaccessible",
    13: "Communication bus error",
    14: "Communication bus collision",
    15: "NULL RIG handle or invalid pointer parameter",
    16: "Invalid VFO",
    17: "Argument out of domain of func",
    18: "Function deprecated",
    19: "Security error password not provided or crypto failure",
    20: "Rig is not powered on",
}


class Fault(Exception):
    """A daemon is lost, or has refused. The message says which."""


class Refusal(Fault):
    pass


class Daemon:
    """One address. A connection that drops is opened again at the next command."""

    def __init__(self, kind: str, address: str) -> None:
        match = re.fullmatch(r"\[?([^\s\[\]]+?)\]?:(\d{1,5})", address.strip())
        if not match or not 0 < int(match[2]) <= _HIGHEST_PORT:
            raise InputError(
                f"The {kind}'s address is HOST:PORT, such as localhost:4532, not "
                f"{shortened(address)}."
            )
        self.kind = kind
        self.name = f"{kind} at {address}"
        self._address = (match[1], int(match[2]))
        self._socket: socket.socket | None = None
        self._unread = b""
        self._has_answered = False
        """On the present connection."""

    def connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECTING_S)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"The {self.name} does not answer: {error}. Is its daemon running?"
            ) from None

    @contextlib.contextmanager
    def _lost_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            reason = error.strerror or error
            raise Fault(f"the {self.name} is lost ({reason}); trying again") from None

    def _exchange(self, command: str, patience_s: float) -> str:
        with self._lost_on_error():  # so that a probe never takes this time-out for silence
            self._socket = self._socket or socket.create_connection(self._address, _CONNECTING_S)
        self._socket.sendall(f"{command}\n".encode())
        line = self._line(patience_s)
        self._has_answered = True
        return line

    def _first_line(self, command: str, patience_s: float = _PATIENCE_S) -> str:
        """Send a command, and send it again if a new connection is cut.

        rigctld 4.5 closes a departed client's descriptor three times, and so can cut the next
        client, which has been given the same number. No command does harm when it is repeated.
        """
        if not self._has_answered:
            try:
                return self._exchange(command, patience_s)
            except ConnectionError:
                self.close()
                time.sleep(_SETTLING_S)
        return self._exchange(command, patience_s)

    def _line(self, patience_s: float) -> str:
        assert self._socket
        self._socket.settimeout(patience_s)
        while b"\n" not in self._unread:
            more = self._socket.recv(_LONGEST_LINE)
            if not more or len(self._unread) > _LONGEST_LINE:
                raise ConnectionResetError("it closed the connection")
            self._unread += more
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode(errors="replace").strip()

    def _refusal(self, command: str, reply: str) -> Refusal:
        report = _REPORT.fullmatch(reply)
        words = _ERRORS.get(int(report[1])) if report else None
        reason = f"{words} ({reply})" if words else shortened(reply)
        return Refusal(f"the {self.name} refused {command}: {reason}")

    def order(self, command: str) -> None:
        with self._lost_on_error():
            reply = self._first_line(command)
        if reply != "RPRT 0":
            raise self._refusal(command, reply)

    def ask(self, command: str, count: int = 1) -> list[str]:
        """Return the `count` lines of an answer."""
        with self._lost_on_error():
            first = self._first_line(command)
            if _REPORT.fullmatch(first):
                raise self._refusal(command, first)
            return [first, *(self._line(_PATIENCE_S) for _ in range(count - 1))]

    def numbers(self, command: str, count: int = 1) -> list[float]:
        lines = self.ask(command, count)
        try:
            return [float(line) for line in lines]
        except ValueError:
            self.close()  # it may have more to say, which must not pass for the next answer
            raise self._refusal(command, lines[0]) from None

    def probe(self, command: str, last: str | None = None) -> list[str]:
        """Return the answer to a command that may not be known: one line, or up to `last`."""
        lines: list[str] = []
        with self._lost_on_error(), contextlib.suppress(TimeoutError):
            lines.append(self._first_line(command, _SILENCE_S if last is None else _LISTING_S))
            while len(lines) < _MAX_LINES:
                if last in (None, lines[-1]) or _REPORT.fullmatch(lines[-1]):
                    return lines
                lines.append(self._line(_SILENCE_S))
        self.close()  # a late answer must not pass for the next one
        return lines

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
        self._unread = b""
        self._has_answered = False
