"""The programs' side of a modem: bytes from a socket or a pseudo-terminal in, messages out.

server.py   accepts and reads them: start there     framing.py   where a message begins and ends
client.py   one of them, and what it is sent        pty.py       a serial port in a socket's place
"""
