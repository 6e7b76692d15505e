"""`sdrlora report`: who was heard and who used the air, from stores and JSON logs.

Start at command.py. tables.py words the figures, which come from station/report/.
"""

from sdrlora.cli.commands.report.command import Settings as Settings
from sdrlora.cli.commands.report.command import run as run
