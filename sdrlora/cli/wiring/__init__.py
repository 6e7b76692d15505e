"""What several commands make of their settings.

outputs.py   keys, the terminal and the outputs      radio.py   the radio, and notes about it
page.py      the live page                           clips.py   --clips
"""
