"""How much of a disk a station may still fill."""

import shutil
from pathlib import Path

_RESERVE_BYTES, _RESERVE_SHARE = 200_000_000, 0.1  # a reserve is the less of these
SAMPLES_RESERVES = 2  # clips and rolling recordings leave so many, and the store one


def room_at(path: Path, reserves: int = 1) -> float:
    """Free bytes, less the reserves that are left to others. It may be negative."""
    disk = shutil.disk_usage(path)
    return disk.free - reserves * min(_RESERVE_BYTES, disk.total * _RESERVE_SHARE)
