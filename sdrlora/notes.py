"""The one way to tell the user something that is no error: a line to the `sdrlora` logger.

The command line prints that logger's lines. Where a public function takes `notify`, its caller
can have them instead.
"""

import logging
from collections.abc import Callable
from typing import TypeAlias

Notify: TypeAlias = Callable[[str], None]

logger = logging.getLogger("sdrlora")
notify: Notify = logger.warning
