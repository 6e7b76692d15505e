"""`sdrlora decode`: frames from recordings. Start at command.py."""

from sdrlora.cli.commands.decode.command import run as run
from sdrlora.cli.commands.decode.settings import Settings as Settings
