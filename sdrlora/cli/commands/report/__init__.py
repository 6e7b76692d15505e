"""`sdrlora report`: who was heard and who used the air, from stores and JSON logs."""

from sdrlora.cli.commands.report.command import Settings as Settings
from sdrlora.cli.commands.report.command import run as run
