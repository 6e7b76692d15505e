import numpy as np
import pytest

from sdrlora.receiver.detect.detector import Detector
from tests.receiver.air import noise
from tests.receiver.plain import chirps_at, held


@pytest.mark.parametrize("sf", [5, 7, 11])
def test_each_preamble_is_one_candidate_at_its_place_and_level(sf):
    n_chips = 1 << sf
    strong, weak = (chirps_at(sf, [0] * 8, at * n_chips) for at in (3.25, 3.625))
    samples = 3 * strong + 2 * weak[: len(strong)] + 0.1 * noise(len(strong))
    found = sorted(
        Detector(held(samples), sf, 125e3, 0).search(final=True), key=lambda c: -c.level
    )[:2]
    whole, lags = np.divmod([candidate.start / n_chips for candidate in found], 1)
    assert set(whole) <= {3, 4}, "a window may overhang the end by a symbol"
    assert lags == pytest.approx([0.25, 0.625], abs=0.01)
    assert [candidate.level for candidate in found] == pytest.approx([9, 4], rel=0.15)
    assert np.abs(found[0].patch).argmax(axis=1).tolist()[:7] == [10] * 7
