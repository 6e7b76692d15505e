"""The ciphers that the networks use. `cryptography` is imported when the first one is needed."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from importlib import import_module
from types import ModuleType
from typing import Any

AES_BLOCK = 16
_FIELD_PRIME = 2**255 - 19


def _library(name: str) -> ModuleType:
    return import_module(f"cryptography.hazmat.primitives.{name}")


class Aes:
    """A key that is used again and again. Setting it up takes as long as 20 uses.

    Each of the two modes holds about 1 kB once it has been used.
    """

    def __init__(self, key: bytes) -> None:
        self._key = key

    @cached_property
    def encrypt(self) -> Callable[[bytes], bytes]:
        """Whole blocks, each by itself."""
        aes = _library("ciphers")
        cipher = aes.Cipher(aes.algorithms.AES(self._key), aes.modes.ECB())
        update: Callable[[bytes], bytes] = cipher.encryptor().update
        return update

    @cached_property
    def _fresh_cmac(self) -> Any:
        return _library("cmac").CMAC(_library("ciphers").algorithms.AES(self._key))

    def cmac(self, data: bytes) -> bytes:
        mac = self._fresh_cmac.copy()
        mac.update(data)
        tag: bytes = mac.finalize()
        return tag


def aes_ecb(key: bytes, blocks: bytes, *, decrypt: bool = False) -> bytes:
    aes = _library("ciphers")
    cipher = aes.Cipher(aes.algorithms.AES(key), aes.modes.ECB())
    return bytes((cipher.decryptor() if decrypt else cipher.encryptor()).update(blocks))


def aes_ctr(key: bytes, first_block: bytes, data: bytes) -> bytes:
    aes = _library("ciphers")
    cipher = aes.Cipher(aes.algorithms.AES(key), aes.modes.CTR(first_block))
    return bytes(cipher.encryptor().update(data))


def aes_ccm_seal(key: bytes, nonce: bytes, clear: bytes, tag_bytes: int) -> bytes:
    return bytes(_library("ciphers.aead").AESCCM(key, tag_bytes).encrypt(nonce, clear, None))


def aes_ccm_open(key: bytes, nonce: bytes, sealed: bytes, tag_bytes: int) -> bytes | None:
    """The plaintext, or None if the tag that follows it is wrong."""
    try:
        return bytes(_library("ciphers.aead").AESCCM(key, tag_bytes).decrypt(nonce, sealed, None))
    except import_module("cryptography.exceptions").InvalidTag:
        return None


def ed25519_verifies(public_key: bytes, signature: bytes, data: bytes) -> bool:
    keys = _library("asymmetric.ed25519")
    try:
        keys.Ed25519PublicKey.from_public_bytes(public_key).verify(signature, data)
    except (ValueError, import_module("cryptography.exceptions").InvalidSignature):
        return False
    return True


def x25519_public_key(private_key: bytes) -> bytes:
    return bytes(_x25519_private(private_key).public_key().public_bytes_raw())


@lru_cache(maxsize=16)  # loading one takes as long as an exchange
def _x25519_private(private_key: bytes) -> Any:
    return _library("asymmetric.x25519").X25519PrivateKey.from_private_bytes(private_key)


def x25519_shared_secret(private_key: bytes, public_key: bytes) -> bytes | None:
    """None if the public key is degenerate."""
    try:
        peer = _library("asymmetric.x25519").X25519PublicKey.from_public_bytes(public_key)
        return bytes(_x25519_private(private_key).exchange(peer))
    except ValueError:
        return None


def ed25519_shared_secret(scalar: bytes, public_key: bytes) -> bytes | None:
    """X25519 between Ed25519 keys, or None if the public key is degenerate."""
    y = int.from_bytes(public_key, "little") % 2**255
    try:
        return x25519_shared_secret(scalar, _quotient(1 + y, 1 - y))  # RFC 7748, 4.1
    except ValueError:
        return None


def ed25519_public_y(scalar: bytes) -> bytes:
    """The public key, but for its last bit."""
    u = int.from_bytes(x25519_public_key(scalar), "little")
    return _quotient(u - 1, u + 1)


def _quotient(above: int, below: int) -> bytes:
    return (above * pow(below, -1, _FIELD_PRIME) % _FIELD_PRIME).to_bytes(32, "little")
