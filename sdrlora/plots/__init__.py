"""Pictures of recordings, frames and error rates, drawn to files with no display.

Start at overview.py for a recording, anatomy.py for one frame, and curves.py for error rates.
"""

from sdrlora.errors import import_extra

import_extra("matplotlib", "plot")  # fail here, with the install step, for every module below
