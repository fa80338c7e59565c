"""The owner's password and the one-time codes that set it. Only their hashes are stored.

The file's presence is what lets the page change anything, so a site that never ran `morrowatt setup` stays
read-only.
"""

import hashlib
import hmac
import json
import os
import re
import time
import unicodedata
from pathlib import Path
from typing import Any

from edge.config.writer import write_file
from edge.errors import UserError
from edge.times import DAY_S

FILE_NAME = "login.json"
ITERATIONS = 600_000
"""Rounds of PBKDF2-HMAC-SHA256, as OWASP advises. scrypt would add 16 MB or more to the daemon's peak."""
MIN_CHARACTERS, MAX_CHARACTERS = 8, 200
"""The length of a password. NIST SP 800-63B asks for at least 8, and that at least 64 are allowed."""
CODE_LIFE_S = DAY_S
"""How long a code is valid. Chosen so that one in a container's log can be used the next morning."""
_KEPT_CODES = 3
"""The installer and the service each print a code. Using any one of them cancels all."""
_ALPHABET = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"
"""32 characters that are not mistaken for each other. Twelve of them carry 60 bits."""


class PasswordFile:
    """login.json in a storage directory. It is read anew each time, so another process may add a code."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME

    @property
    def password_hash(self) -> str:
        """The stored hash with its salt and rounds, or "" if no password is set."""
        return str(self._read()["password"])

    def new_code(self) -> str:
        """Return a one-time code with which a password can be set. The old password holds until then."""
        code = "".join(_ALPHABET[byte % len(_ALPHABET)] for byte in os.urandom(12))
        content = self._read()
        codes = [*content["codes"], [_code_hash(code), time.time() + CODE_LIFE_S]]
        self._write(content | {"codes": codes[-_KEPT_CODES:]})
        return "-".join(code[start : start + 4] for start in (0, 4, 8))

    def accepts_code(self, code: str) -> bool:
        given, now_s = _code_hash(code), time.time()
        return any(
            hmac.compare_digest(given, kept) and now_s < end_s for kept, end_s in self._read()["codes"]
        )

    def accepts_password(self, password: str) -> bool:
        stored = self.password_hash
        if not (parts := re.fullmatch(r"pbkdf2_sha256\$([1-9][0-9]{0,7})\$([0-9a-f]{32})\$\w+", stored)):
            return False
        return hmac.compare_digest(_password_hash(password, parts[2], int(parts[1])), stored)

    def set_password(self, password: str) -> None:
        """Store a new password, and cancel every code. Raises UserError for one that is too short."""
        if not MIN_CHARACTERS <= len(password) <= MAX_CHARACTERS:
            raise UserError(
                "That password is too short or too long",
                f"Give {MIN_CHARACTERS} to {MAX_CHARACTERS} characters.",
            )
        self._write({"password": _password_hash(password, os.urandom(16).hex(), ITERATIONS), "codes": []})

    def _read(self) -> dict[str, Any]:
        """Return the content. A damaged file admits nobody, and a new code mends it."""
        try:
            content = json.loads(self.path.read_bytes())
            codes = [[str(kept).encode("ascii").decode(), float(end_s)] for kept, end_s in content["codes"]]
            return {"password": str(content["password"]).encode("ascii").decode(), "codes": codes}
        except (OSError, ValueError, LookupError, TypeError):
            return {"password": "", "codes": []}

    def _write(self, content: dict[str, Any]) -> None:
        write_file(self.path, json.dumps({"format": 1} | content).encode(), 0o600)


def _code_hash(code: str) -> str:
    return hashlib.sha256(re.sub(r"[^0-9A-Z]", "", code.upper()).encode()).hexdigest()


def _password_hash(password: str, salt: str, iterations: int) -> str:
    # Phones and computers encode an accented letter differently.
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    digest = hashlib.pbkdf2_hmac("sha256", text, bytes.fromhex(salt), iterations)
    return f"pbkdf2_sha256${iterations}${salt}${digest.hex()}"
