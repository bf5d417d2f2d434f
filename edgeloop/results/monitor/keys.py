"""Names the keys in the bytes that a terminal sends."""

import re

# An escape sequence, or else one character. A sequence is matched whole, so that its letters are not taken for keys.
_KEY = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]?|\x1bO.?|\x1b[^\x1b]|.", re.DOTALL)

_CODES = {  # terminals differ, so some keys have several
    "up": ("\x1b[A", "\x1bOA"),
    "down": ("\x1b[B", "\x1bOB"),
    "page up": ("\x1b[5~",),
    "page down": ("\x1b[6~",),
    "home": ("\x1b[H", "\x1bOH", "\x1b[1~", "\x1b[7~"),
    "end": ("\x1b[F", "\x1bOF", "\x1b[4~", "\x1b[8~"),
    "enter": ("\n", "\r"),
    "escape": ("\x1b",),
    "tab": ("\t",),
    "space": (" ",),
}
_NAMES = {code: name for name, codes in _CODES.items() for code in codes}


def keys_in(typed: bytes) -> list[str]:
    """Each is a name, such as `page up`, or else the text that the key sent."""
    return [_NAMES.get(code, code) for code in _KEY.findall(typed.decode(errors="replace"))]
