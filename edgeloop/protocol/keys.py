"""CURVE keys on disk. Each is bound to one name and one role.

A folder holds `NAME.key`, secret, for each party that runs from it; `controller.pub`; and, at the controller,
`enrolled/NAME.pub` for each party that may connect.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple
from urllib.parse import quote

import msgspec
import zmq
from zmq.utils import z85

from edgeloop.errors import EdgeloopError, InputError
from edgeloop.formats import DocumentFormat
from edgeloop.model.types import Name
from edgeloop.tables.toml_files import read_toml

KEY_FORMAT = DocumentFormat("key")
CONTROLLER = "controller"

_OWNER_ONLY = 0o600
_READABLE_BY_ALL = 0o644

KeyRole = Literal["controller", "server", "device", "monitor"]
_Z85 = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]


class Identity(NamedTuple):
    """Who a key belongs to."""

    role: str
    name: str


class KeyFile(msgspec.Struct, omit_defaults=True):
    """The contents of a `.pub` file or, with `secret`, of a `.key` file."""

    version: int
    role: KeyRole
    name: Name
    public: _Z85
    secret: _Z85 | None = None


@dataclass(frozen=True)
class Credentials:
    """What one party shows, and the controller's public key that it trusts."""

    public: str
    secret: str
    controller: str


def read_key(path: Path) -> KeyFile:
    document = KEY_FORMAT.upgrade(read_toml(path), path)
    try:
        key = msgspec.convert(document, KeyFile)
        z85.decode(key.public)
        if key.secret is not None and zmq.curve_public(key.secret.encode()).decode() != key.public:
            raise ValueError("its two halves do not match")
    except Exception as error:  # z85 raises struct.error, among others
        raise InputError(f"{path}: not a sound key ({error}); copy it again, or use `edgeloop keys make`") from None
    return key


def _write_new(path: Path, key: KeyFile) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")  # a running controller must never read half a key
    mode = _OWNER_ONLY if key.secret else _READABLE_BY_ALL
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(msgspec.toml.encode(key))
    draft.replace(path)


class KeyFolder:
    """The folder that `--keys` names."""

    def __init__(self, folder: Path) -> None:
        if not zmq.has("curve"):
            raise InputError("this pyzmq was built without CURVE; install its wheel from PyPI")
        self.folder = folder

    def secret_path(self, name: str) -> Path:
        return self.folder / f"{quote(name, safe='')}.key"

    def public_path(self, name: str) -> Path:
        return self.secret_path(name).with_suffix(".pub")

    def _enrolled_path(self, name: str) -> Path:
        return self.folder / "enrolled" / self.public_path(name).name

    def make(self, role: KeyRole, name: str) -> KeyFile:
        """Returns the public half."""
        if self.secret_path(name).exists() or self.public_path(name).exists():
            raise InputError(f"{self.folder}: has a key for '{name}' already; to replace it, revoke it first")
        public, secret = (half.decode() for half in zmq.curve_keypair())
        key = KeyFile(version=KEY_FORMAT.version, role=role, name=name, public=public)
        _write_new(self.secret_path(name), msgspec.structs.replace(key, secret=secret))
        _write_new(self.public_path(name), key)
        return key

    def enrol(self, key: KeyFile) -> None:
        if key.role == CONTROLLER:
            raise InputError("the controller's own key is not enrolled; enrol those of agents and monitors")
        identities, _ = self.enrolled()
        for public, identity in identities.items():
            enrolled_already = public == key.public and identity == (key.role, key.name)
            if not enrolled_already and (public == key.public or identity.name == key.name):
                raise InputError(f"{self.folder}: '{identity.name}' has that name or key already; revoke it first")
        _write_new(self._enrolled_path(key.name), msgspec.structs.replace(key, secret=None))

    def revoke(self, name: str) -> None:
        """Its files are set aside under `revoked/`, from where they can be enrolled again."""
        if not self._enrolled_path(name).exists():
            raise InputError(f"{self.folder}: '{name}' is not enrolled; `edgeloop keys list` shows who is")
        revoked = self.folder / "revoked"
        revoked.mkdir(exist_ok=True)
        for path in (self.secret_path(name), self.public_path(name), self._enrolled_path(name)):
            if path.exists():
                path.replace(revoked / path.name)

    def enrolled(self) -> tuple[dict[str, Identity], list[str]]:
        """Who may connect, by public key, and what is wrong with the files that admit nobody."""
        identities: dict[str, Identity] = {}
        problems = []
        for path in sorted((self.folder / "enrolled").glob("*.pub")):
            try:
                key = read_key(path)
                identities[key.public] = Identity(role=key.role, name=key.name)
            except EdgeloopError as error:
                problems.append(str(error))
        return identities, problems

    def changed_at(self) -> int:
        """It moves whenever a key is enrolled or revoked."""
        try:
            return (self.folder / "enrolled").stat().st_mtime_ns
        except OSError:
            return 0

    def credentials(self, role: KeyRole, name: str) -> Credentials:
        path = self.secret_path(name)
        if not path.exists():
            raise InputError(f"{path}: no key for '{name}'; make one with `edgeloop keys make`, and copy it here")
        key = read_key(path)
        if (key.role, key.name) != (role, name) or key.secret is None:
            raise InputError(f"{path}: is the key of the {key.role} '{key.name}'; the {role} '{name}' needs its own")
        controller = key if role == CONTROLLER else read_key(self.public_path(CONTROLLER))
        return Credentials(public=key.public, secret=key.secret, controller=controller.public)


def load_credentials(folder: Path | None, role: KeyRole, name: str) -> Credentials | None:
    return None if folder is None else KeyFolder(folder).credentials(role, name)
