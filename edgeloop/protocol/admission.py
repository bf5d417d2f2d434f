"""Admits enrolled keys to a context's listening sockets, and nobody else."""

import logging
from contextlib import suppress

import zmq
from zmq.auth.thread import ThreadAuthenticator

from edgeloop.protocol.keys import Credentials, Identity

_DOMAIN = "edgeloop"


class Admission(ThreadAuthenticator):
    """Checks each new connection's key, on a thread of its own. Replace `identities` whole, at any time."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], own: Credentials) -> None:
        super().__init__(context, log=logging.getLogger("zmq.auth"))
        self.identities: dict[str, Identity] = {}
        self.refused = 0
        self._own = own
        self.start()
        self.configure_curve_callback(_DOMAIN, self)

    def callback(self, domain: str, key: bytes) -> bool:
        known = key.decode() in self.identities
        if not known:
            self.refused += 1
        return known

    def protect(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_server = True
        socket.curve_secretkey = self._own.secret.encode()
        socket.curve_publickey = self._own.public.encode()
        socket.zap_domain = _DOMAIN.encode()
        # Without this draft option, any key passes if the authenticator dies. Listener checks each message as well.
        with suppress(zmq.ZMQError):
            socket.zap_enforce_domain = 1
