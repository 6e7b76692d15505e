"""Against a stand-in for an APRS-IS server, and beside Dire Wolf."""

import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from sdrlora.errors import SdrLoraError
from sdrlora.outputs.feeds.aprs import passcode
from tests.outputs.rig import Stderr, eventually, frame, hear, make_loopback_public, station


class Server:
    """Greets, answers the login, and keeps every line."""

    def __init__(self, verdict=b"verified", port=0):
        self.logins, self.lines, self._verdict, self._open = [], [], verdict, True
        self._socket = socket.create_server(("127.0.0.1", port))
        self._socket.settimeout(0.02)
        self._connection = None
        self.port = self._socket.getsockname()[1]
        self.flags = "--feed", f"aprs=n0call-10@127.0.0.1:{self.port}"
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while self._open:
            with suppress(OSError), self._socket.accept()[0] as self._connection:
                self._connection.sendall(b"# stand-in 1.0\r\n")
                with self._connection.makefile("rb") as lines:
                    self.logins += filter(None, [lines.readline()])
                    self._connection.sendall(
                        b"# logresp N0CALL-10 %b, server T\r\n" % self._verdict
                    )
                    for line in lines:
                        self.lines += [line] * (not line.startswith(b"#"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        while self._thread.is_alive():
            with suppress(OSError, AttributeError):
                self._connection.shutdown(socket.SHUT_RDWR)
            self._thread.join(0.02)
        self._socket.close()


def heard(line, **changes):
    return frame(b"<\xff\x01" + line, sync_word=0x12, **changes)


LAST = b"N0CALL>APRS:>last"
PACKETS = [
    b"N0CALL-9>APLRT1,WIDE1-1:!4903.50N/07201.75W>on the road",
    b"N0CALL-9>APLRT1,WIDE1-1:!4903.50N/07201.75W>on the road",
    b"N0CALL-9>APLRT1,N0CALL-1,WIDE1*,WIDE2-1:>repeated",
    b"N0CALL>APRS:>spaces  ",
    b"N0CALL>APRS:>bytes \x00\xff\xb0\x1c end",
    b"N0CALL>APRS:>one\rN0CALL-2>APRS:>forged",
    b"N0CALL>APRS:>two\nuser N0CALL pass 1",
    b"N0CALL>APRS::N0CALL-1 :?APRSP",
    b"N0CALL>APRS:}N0CALL-3>APRS,N0CALL*:>third party",
    b"N0CALL>APRS:}N0CALL-3>APRS:}N0CALL-4>APRS:>fourth party",
    b"N0CALL>APRS:}N0CALL-3>APRS,TCPIP,N0CALL*:>from the internet",
    b"N0CALL>APRS,NOGATE:}N0CALL-3>APRS:>wrapped",
    b"N0CALL>APRS:}N0CALL-3>APRS:?APRS?",
    b"N0CALL>APRS:}nonsense",
    b"N0CALL>APRS,WIDE1-1,NOGATE:>no",
    b"N0CALL>APRS,RFONLY*:>no",
    b"N0CALL>APRS,TCPIP*:>no",
    b"N0CALL>APRS,TCPXX:>no",
    b"N0CALL>APRS:?IGATE?",
    b"N0CALL>APRS:\r>empty",
    LAST,
]


def ours(frames):
    with Server() as server:
        hear(frames, *server.flags)
        eventually(lambda: server.lines and b">last" in server.lines[-1])
    return server


def test_a_packet_that_was_mended_later_is_not_gated():
    late = heard(b"N0CALL>APRS:>a minute ago", mended=True)
    assert not any(b"minute" in line for line in ours([late, heard(LAST)]).lines)


def test_a_packet_that_a_lagging_radio_heard_whole_is_gated():
    fresh = heard(b"N0CALL>APRS:>just now", mended=True, in_time=True)
    assert any(b"just now" in line for line in ours([fresh, heard(LAST)]).lines)


def audio(folder, packets):
    text = b"\n".join(
        re.sub(rb"[^ -~]", lambda byte: b"<0x%02x>" % ord(byte[0]), p) for p in packets
    )
    (folder / "packets").write_bytes(text)
    command = ["gen_packets", "-r", "22050", "-o", folder / "sound.wav", folder / "packets"]
    subprocess.run(command, check=True, capture_output=True)
    return (folder / "sound.wav").read_bytes()[44:] + bytes(22050)


@pytest.mark.skipif(not shutil.which("direwolf"), reason="install direwolf")
def test_we_gate_what_dire_wolf_gates(tmp_path):
    probe, sound = audio(tmp_path, [b"N0CALL>APRS:>probe"]), audio(tmp_path, PACKETS)
    with Server() as server:
        (config := tmp_path / "direwolf.conf").write_text(
            "ADEVICE stdin null\nARATE 22050\nMYCALL N0CALL-10\nAGWPORT 0\nKISSPORT 0\nDNSSD 0\n"
            f"IGSERVER 127.0.0.1:{server.port}\nIGLOGIN N0CALL-10 13023\n"
        )
        command = ["direwolf", "-c", config, "-t", "0", "-"]
        with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as wolf:
            try:  # it gates nothing in the first seconds after its login
                eventually(lambda: wolf.stdin.write(probe) and (time.sleep(1) or server.lines))
                wolf.stdin.write(sound)
                eventually(lambda: b">last" in server.lines[-1])
            finally:
                wolf.kill()
    theirs = [line for line in server.lines if b">probe" not in line]
    assert len(theirs) == 11
    assert ours(map(heard, PACKETS)).lines == theirs


def test_only_whole_packets_with_a_sound_header_are_gated():
    unfit = [heard(LAST, crc="bad"), heard(LAST, crc="none"), frame(LAST, sync_word=0x12)]
    headers = [b"#N0CALL>APRS", b"N0\nCALL>APRS", b"N0CALL>APRS,qAR,OTHER", b"A>B,nogate", b"A>B,"]
    server = ours([*unfit, *(heard(header + b":>no") for header in headers), heard(LAST)])
    assert server.lines == [b"N0CALL>APRS,qAO,N0CALL-10:>last\r\n"]
    assert re.fullmatch(rb"user N0CALL-10 pass 13023 vers sdrlora \S+\r\n", server.logins[0])


@pytest.mark.parametrize("call", ["N0CALL", "K1A", "DL1ABC-15", "2E0XYZ"])
def test_the_passcode_is_aprslibs(call):
    assert passcode(call) == pytest.importorskip("aprslib").passcode(call)


def test_what_is_heard_during_an_outage_is_never_sent(capsys):
    said, first = Stderr(capsys), Server()
    with station(*first.flags) as (emit, _):
        with first:
            emit(heard(b"N0CALL>APRS:>before"))
            eventually(lambda: first.lines)
        eventually(lambda: "--feed aprs 127.0.0.1" in said)
        emit(heard(b"N0CALL>APRS:>during"))
        with Server(port=first.port) as second:
            eventually(lambda: "working now" in said)
            emit(heard(LAST))
            eventually(lambda: second.lines)
    assert second.lines == [b"N0CALL>APRS,qAO,N0CALL-10:>last\r\n"]
    assert "dropped 1 frame" in said


def test_a_silent_server_is_left_for_a_new_connection(monkeypatch, capsys):
    monkeypatch.setattr("sdrlora.outputs.feeds.aprs.SILENCE_S", 0.1)
    with Server() as server, station(*server.flags):
        eventually(lambda: len(server.logins) > 1)
    assert "fallen silent" in capsys.readouterr().err


def test_a_refused_login_is_named_and_nothing_is_sent(capsys):
    with Server(b"unverified") as server, pytest.raises(SdrLoraError, match="refuses the login"):
        hear([heard(LAST)], *server.flags, origin="file")
    assert not server.lines
    assert "13023" not in capsys.readouterr().err


def test_a_recording_does_not_even_log_in_to_a_public_server(monkeypatch):
    make_loopback_public(monkeypatch)
    with Server() as server, pytest.raises(SdrLoraError, match="only to a loopback or private"):
        hear([heard(LAST)], *server.flags, origin="file")
    assert not server.logins + server.lines


def test_a_full_server_is_not_taken_for_a_wrong_call_sign(capsys):
    said = Stderr(capsys)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        feed = f"aprs=N0CALL@127.0.0.1:{server.getsockname()[1]}"
        with station("--feed", feed), server.accept()[0] as connection:
            connection.sendall(b"# Port full.\r\n")
            connection.shutdown(socket.SHUT_WR)
            eventually(lambda: "--feed aprs" in said)
    assert "may be full" in said
