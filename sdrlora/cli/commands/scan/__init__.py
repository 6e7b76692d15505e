"""`sdrlora scan`: find LoRa with nothing known about it. Start at command.py."""

from sdrlora.cli.commands.scan.command import run as run
from sdrlora.cli.commands.scan.settings import Settings as Settings
