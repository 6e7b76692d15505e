"""The decoders that a script compares: sdrlora, and any others that --peer names."""

import argparse
import shlex
import sys
from pathlib import Path


def add_peer_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        metavar="COMMAND",
        help="another decoder; may use {file}, {rate} and {flags} (sdrlora's, --json included)",
    )


def commands(peers: list[str], file: Path, rate: float, flags: str) -> dict[str, str]:
    """A shell command for each decoder, by its name."""
    ours = f"{shlex.quote(sys.executable)} -m sdrlora decode {{file}} {{flags}}"
    templates = {"sdrlora": ours} | {Path(peer.split()[0]).name: peer for peer in peers}
    fields = {"file": shlex.quote(str(file)), "rate": round(rate), "flags": flags}
    return {name: template.format(**fields) for name, template in templates.items()}
