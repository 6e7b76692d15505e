"""A frame's layout, under either interleaver: block_layout.py's or long_interleaver.py's."""

from functools import lru_cache

from sdrlora.phy.block_layout import FIRST_BLOCK_SYMBOLS, SX126X_PADDING, Layout, first_code
from sdrlora.phy.header import Header
from sdrlora.phy.long_interleaver import LongLayout

__all__ = [
    "FIRST_BLOCK_SYMBOLS",
    "SX126X_PADDING",
    "Layout",
    "first_code",
    "layout_for",
    "usual_ldro",
]


def usual_ldro(sf: int, bw: float) -> bool:
    """Data sheets ask for low data rate optimisation where a symbol lasts over 16 ms."""
    return (1 << sf) / bw > 0.016


@lru_cache(maxsize=256)  # senders repeat themselves
def layout_for(sf: int, header: Header, implicit: bool, ldro: bool, padded: bool) -> Layout:
    """With the interleaver that the header names."""
    if not header.long_interleaver:
        return Layout(sf, header, implicit, ldro, padded)
    return LongLayout(sf, header, implicit, ldro, padded)
