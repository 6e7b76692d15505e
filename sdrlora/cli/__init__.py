"""The command line. It parses, wires and prints; all that it does lives in the library below it.

main.py     picks the command, and turns every expected failure into one line
commands/   a file or folder a command
flags/      from words and config files to a command's settings, and --help
wiring/     the radio, outputs, page and clips that several commands make of their settings
terminal/   what is said on standard error, and Ctrl-C
"""
