"""`sdrlora check`: whether a radio is sound, and what to change. Start at command.py."""

from sdrlora.cli.commands.check.command import run as run
from sdrlora.cli.commands.check.settings import Settings as Settings
