"""A measured error rate, and how far to trust it."""

from dataclasses import dataclass

from scipy.special import betaincinv

_TAIL = 0.025  # on either side of a 95% interval


@dataclass(frozen=True)
class Rate:
    """Errors among trials. With no errors, only the upper bound `high` is informative."""

    errors: int
    trials: int
    cluster: float = 1.0  # errors that come this many at a time count as one piece of evidence

    @property
    def value(self) -> float:
        return self.errors / self.trials

    @property
    def low(self) -> float:
        """The lower end of Clopper and Pearson's 95% interval."""
        bad, good = self._evidence
        return float(betaincinv(bad, good + 1, _TAIL)) if bad else 0.0

    @property
    def high(self) -> float:
        bad, good = self._evidence
        return float(betaincinv(bad + 1, good, 1 - _TAIL)) if good else 1.0

    @property
    def _evidence(self) -> tuple[float, float]:
        return self.errors / self.cluster, (self.trials - self.errors) / self.cluster
