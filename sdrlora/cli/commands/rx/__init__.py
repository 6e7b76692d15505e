"""`sdrlora rx`: frames from a radio. Start at command.py.

settings.py   the station's, and each radio's      radios.py   opening them, and waiting for them
record.py     --record
"""

from sdrlora.cli.commands.rx.command import run as run
from sdrlora.cli.commands.rx.settings import Settings as Settings
