"""Words in; a command's settings out. The flags are made from the model in settings/.

parser.py   the flags, the config file and --help      examples.py   what --help opens with
"""
