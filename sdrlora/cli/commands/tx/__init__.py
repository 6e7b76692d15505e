"""`sdrlora tx`: frames to a radio or a file. Start at command.py."""

from sdrlora.cli.commands.tx.command import run as run
from sdrlora.cli.commands.tx.settings import Settings as Settings
