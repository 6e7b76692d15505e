"""Pair each join accept with its request, and derive the session that the two start."""

from collections import defaultdict, deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from sdrlora.frame import Frame
from sdrlora.protocols.ciphers import Aes
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.lorawan.hints import Hints
from sdrlora.protocols.lorawan.roots import JOIN, JOINS_PER_DEVICE, Join, Request, RootKeys
from sdrlora.protocols.lorawan.security import on_air, signed
from sdrlora.protocols.lorawan.sessions import Followed, Sessions
from sdrlora.protocols.lorawan.windows import Heard, Windows, in_join_window
from sdrlora.protocols.message import Fields

_REQUESTS_PER_DEVICE = 4
_ACCEPTS_KEPT = 64  # for requests that another radio has yet to deliver


class _Asked(NamedTuple):
    request: Request
    heard: Heard


class Joins:
    def __init__(self, keys: Keys, sessions: Sessions, windows: Windows, hints: Hints) -> None:
        self._sessions, self._windows, self._hints = sessions, windows, hints
        self._roots, self._store = RootKeys.of(keys), keys.join_store
        self._asked: dict[str, list[_Asked]] = {}  # by DevEUI; the latest last, in both
        self._accepts: deque[tuple[bytes, Heard]] = deque(maxlen=_ACCEPTS_KEPT)
        self._joined: dict[str, list[tuple[Join, Followed]]] = defaultdict(list)
        for join in self._store.joins if self._store else ():
            root = self._roots.get(join.request.dev_eui)
            if root and (session := self._start(root, join)):
                session.on_proof = lambda: None  # a guess: the device may have joined again since

    def check_request(self, frame: Frame, request: Request) -> Fields:
        if (root := self._roots.get(request.dev_eui)) is None:
            return self._hint(frame, request)
        if not (keys := list(self._signing_keys(root, request))):
            return {}
        if not any(signed(key, frame.payload) for key in keys):
            # A rejoin may be signed in a session that we have missed.
            return {"mic": "bad", **self._hint(frame, request)} if request.join_eui else {}
        if not request.join_eui:
            latest, _ = self._joined[root.dev_eui][-1]
            request = request._replace(join_eui=latest.request.join_eui)
        asked = _Asked(request, Heard.of(frame))
        earlier = self._asked.pop(root.dev_eui, [])
        self._asked[root.dev_eui] = [*earlier, asked][-_REQUESTS_PER_DEVICE:]
        for packet, heard in self._accepts:
            if in_join_window(asked.heard, heard):
                self._pair(root, asked, packet, heard)
        return {"mic": "ok", **root.named}

    def open_accept(self, frame: Frame) -> tuple[RootKeys, bytes] | None:
        """The device that it is for, and its fields in the clear. It names no device itself."""
        packet, heard = frame.payload, Heard.of(frame)
        if frame.crc != "bad":
            self._accepts.append((packet, heard))
        for dev_eui, requests in reversed(self._asked.items()):
            root = self._roots[dev_eui]
            in_time = [asked for asked in requests if in_join_window(asked.heard, heard)]
            for asked in reversed(requests + in_time):  # or else the latest, as a guess
                if clear := self._pair(root, asked, packet, heard):
                    return root, clear
        for root in self._roots.values():
            if clear := root.open_accept(packet):
                return root, clear
        return None

    def _signing_keys(self, root: RootKeys, request: Request) -> Iterator[Aes]:
        if request.kind == JOIN:
            yield root.network
        elif request.join_eui:
            yield root.js_int_key
        else:
            sessions = (session.keys for _, session in self._joined.get(root.dev_eui, []))
            yield from (Aes(keys.s_nwk_s_int_key) for keys in sessions if keys.s_nwk_s_int_key)

    def _hint(self, frame: Frame, request: Request) -> Fields:
        heard, fits = request.dev_eui, partial(signed, packet=frame.payload)
        for root in filter(None, map(self._roots.get, (heard, on_air(heard).hex()))):
            names = ("dev_eui", "nwk_key" if root.nwk_key else "app_key")
            if hint := self._hints.find(names, heard, root.dev_eui, root.network_key, fits):
                return hint
        return {}

    def _pair(self, root: RootKeys, asked: _Asked, packet: bytes, heard: Heard) -> bytes | None:
        """Start their session, if the accept can be the answer to that request."""
        if not (clear := root.open_accept(packet, asked.request)):
            return None
        join = Join(asked.request, packet, heard.unix_s)
        if session := self._start(root, join):
            # 1.0's accept does not sign the request's nonce, so only its time ties it to one.
            if session.keys.is_1_1 or in_join_window(asked.heard, heard):
                self._keep(join)
            else:
                session.on_proof = partial(self._keep, join)
        return clear

    def _start(self, root: RootKeys, join: Join) -> Followed | None:
        """The session, if it is a new one."""
        joined = self._joined[root.dev_eui]
        is_known = any((j.request, j.accept) == (join.request, join.accept) for j, _ in joined)
        if is_known or not (found := root.session(join)):
            return None
        keys, rx_delay_s = found
        for _, earlier in joined:
            earlier.superseded = True
        joined.append((join, session := Followed(keys)))
        self._sessions.add(session)
        self._windows.set_delay(keys.dev_addr, rx_delay_s)
        if len(joined) > JOINS_PER_DEVICE:
            self._sessions.remove(joined.pop(0)[1])
        return session

    def _keep(self, join: Join) -> None:
        if self._store:
            self._store.add(join)
