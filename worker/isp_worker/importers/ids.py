"""Makes an imported event's id: a hash of its content, keyed with the user's secret.

The same content gets the same id, so a log skips a second import. Receipts quote ids, and without the key a reader
could recover an offer's price by hashing guesses.
"""

import hashlib
import hmac
import os
import secrets
import stat
import tempfile
from pathlib import Path

import msgspec

from isp_worker.importers.errors import BadOption
from isp_worker.store.discovery import state_directory

SECRET_VARIABLE = "ISP_IMPORT_SECRET"
_FILE_NAME = "import-secret"
_MIN_LENGTH = 16
_ID_LENGTH = 32


def digest(content: object) -> str:
    """Returns a plain hash of anything that JSON can hold."""
    return hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:_ID_LENGTH]


def keyed_id(content_hash: str, secret: bytes | None) -> str:
    """Returns an event's id. Without a secret it is the plain hash, as in release 0.1.0."""
    return content_hash if secret is None else hmac.digest(secret, content_hash.encode(), "sha256").hex()[:_ID_LENGTH]


def read_secret(warnings: list[str], notes: list[str]) -> bytes | None:
    """Returns the variable's secret, else the user's own, which is created on first use. `off` gives None."""
    given = os.environ.get(SECRET_VARIABLE, "").strip()
    if given.lower() == "off":
        warnings.append(f"{SECRET_VARIABLE} is off, so whoever reads a receipt can recover prices from its id")
        return None
    if given:
        return _long_enough(os.fsencode(given), SECRET_VARIABLE)
    advice = f"Set {SECRET_VARIABLE} to a lasting secret"
    try:
        return _kept_secret(state_directory(), notes)
    # RuntimeError: the user has no home folder.
    except (OSError, RuntimeError) as error:
        problem = f"the secret for event ids cannot be kept in your state folder ({error})"
    try:
        folder = _private_temporary_folder()
        secret = _kept_secret(folder, notes)
    except OSError:
        warnings.append(f"{problem}, so these ids are random, and a second import would take effect again. {advice}")
        return secrets.token_bytes()
    warnings.append(f"{problem}. It is in {folder}; once that is gone, a second import takes effect again. {advice}")
    return secret


def _kept_secret(folder: Path, notes: list[str]) -> bytes:
    path = folder / _FILE_NAME
    if not path.exists() and _create_secret(path):
        notes.append(
            f"Created {path}, the secret behind your events' ids. Files that were sent without it count as new;"
            f" {SECRET_VARIABLE}=off gives the ids of release 0.1.0."
        )
    return _long_enough(path.read_bytes().strip(), str(path))


def _create_secret(path: Path) -> bool:
    """Writes a secret that only the user can read. Returns False if another import wrote one first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as file:
        file.write(f"{secrets.token_hex()}\n".encode())
        file.flush()
        os.fsync(file.fileno())
        try:
            # A link appears whole and replaces nothing, so imports that start together agree on one secret.
            os.link(file.name, path)
        except FileExistsError:
            return False
    return True


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"isp-worker-import-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def _long_enough(secret: bytes, origin: str) -> bytes:
    if len(secret) < _MIN_LENGTH:
        raise BadOption(
            f"{origin} holds a secret of fewer than {_MIN_LENGTH} characters, which could be guessed;"
            " `openssl rand -hex 32` prints a good one"
        )
    return secret
