"""Everything that a user can ask for, each declared once. Start at model.py.

    flags (cli/flags/), keywords or TOML (config.py) -> a `Model`

signal.py    presets, the signal, keys        outputs.py   where frames go
sources.py   recordings and radios            sending.py   frames to send, the rules, the modem
periods.py   lengths of time, like 30d

A command or a function takes the groups that it needs, by inheriting from them. A setting that
only one command has is declared beside that command.

A message names a setting in backticks, like `sync_word`. Python's callers read it so, and the
command line spells it as the flag or as the config file's key.
"""
