"""Messages, their encoding, sockets and keys."""
