"""The sync words and CFOs that synchronisation chooses among, with their odds."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import Floats, Ints, Samples, phasors
from sdrlora.phy.chirps import sync_symbols
from sdrlora.receiver.demod.likelihood import log_sum

_CFO_REACH = 0.3  # of the bandwidth; radios tolerate 0.25
_CFO_TYPICAL = 0.12  # of the bandwidth: 17 ppm at 868 MHz and 125 kHz
_COMMON_SYNC_WORDS = (0x12, 0x34, 0x2B)
# Against any one other word. Together the common ones outweigh all the rest by three to one.
_COMMON_ODDS, _WANTED_ODDS = 500.0, 1e5
_HEARD = math.log(0.9)  # the least probability of a word that is no guess


class SyncWords(NamedTuple):
    """Every sync word in its signed and its unsigned form."""

    values: Ints  # the symbol values that occur, zero first
    by_symbols: dict[tuple[int, int], int]
    first: Ints  # each form's symbols, as places in `values`
    second: Ints
    prior: Floats
    unasked: Floats  # added to that, it gives the prior with no word asked for

    def symbols(self, form: int) -> tuple[int, int]:
        return int(self.values[self.first[form]]), int(self.values[self.second[form]])

    def is_heard(self, scores: Floats, form: int) -> bool:
        """Whether the scores alone support this sync word, without the prior for the wanted one."""
        unasked = scores + self.unasked
        return bool(unasked[form] - np.logaddexp(log_sum(unasked), 0) > _HEARD)

    def score(self, first: Floats, second: Floats) -> Floats:
        """From the two symbols' LLRs, (places, values) each, to each form's: (places, forms)."""
        return np.asarray(
            first.take(self.first, axis=1) + second.take(self.second, axis=1) + self.prior
        )


@lru_cache(maxsize=256)
def sync_words(sf: int, wanted: int | None) -> SyncWords:
    """Below SF7 several words share their symbols: the wanted one wins, then a common one."""
    favourites = dict.fromkeys(_COMMON_SYNC_WORDS, _COMMON_ODDS)
    if wanted is not None:
        favourites = {wanted: _WANTED_ODDS} | {
            w: odds for w, odds in favourites.items() if w != wanted
        }
    forms: dict[tuple[int, int], int] = {}
    for word in (*favourites, *range(256)):
        for signed in (False, True):
            forms.setdefault(sync_symbols(word, sf, signed), word)
    values = np.array(sorted({symbol for form in forms for symbol in form}))
    first, second = np.searchsorted(values, list(forms)).T.copy()
    odds = np.array([favourites.get(word, 1.0) for word in forms.values()], np.float32)
    usual = np.where(np.isin(list(forms.values()), _COMMON_SYNC_WORDS), _COMMON_ODDS, 1)
    prior = np.log(odds / odds.sum())
    return SyncWords(values, forms, first, second, prior, np.log(usual / usual.sum()) - prior)


class Cfos(NamedTuple):
    """What each whole-bin CFO does to the SFD, the preamble being in bin 0."""

    whole: Ints
    bins: Ints
    turn: Samples  # brings the sum of two downchirps to the preamble's phase
    prior: Floats


@cache
def whole_cfos(sf: int) -> Cfos:
    n_chips = 1 << sf
    reach = int(_CFO_REACH * n_chips)
    whole = np.arange(-reach, reach + 1)
    odds = 1 / (1 + (whole / (_CFO_TYPICAL * n_chips)) ** 2)
    turn = phasors(-(whole**2) / n_chips)
    return Cfos(whole, -2 * whole % n_chips, turn, np.log(odds / odds.sum()).astype(np.float32))
