"""`sdrlora rx`: frames from a radio. Start at command.py."""

from sdrlora.cli.commands.rx.command import Settings as Settings
from sdrlora.cli.commands.rx.command import run as run
