"""What an error-rate run simulates."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sdrlora.phy import limits
from sdrlora.phy.bandwidths import sent_bandwidth
from sdrlora.sim.channels import AWGN, ChannelModel, check_db
from sdrlora.sim.modems import ChirpModulation, Modulation, PaperChirps, Qpsk, Tones
from sdrlora.values import one_of, settle

MODULATIONS = ("lora", "fsk", "psk")
MAPPINGS = ("random", "binary", "gray")


@dataclass(frozen=True)
class Interferer:
    """Another LoRa transmitter on the same channel, at a random time and phase. It never fades."""

    sf: int
    power_db: float = 0.0  # over the wanted signal's mean

    def __post_init__(self) -> None:
        settle(self, sf=limits.sf)
        check_db("the interferer's power", self.power_db)


@dataclass(frozen=True)
class Link:
    """An uncoded link. Its detector is told the timing of the strongest path, and the carrier."""

    modulation: Literal["lora", "fsk", "psk"] = "lora"
    sf: int = 7  # QPSK has none
    channel: ChannelModel = AWGN
    coherent: bool = False  # it is told that path's phase as well; QPSK always is
    equalise: bool = False  # it is told every path, and uses them
    paper_chirp: bool = False  # Vangelista's formula in place of the radios' chirp
    # Which bits each symbol carries. It matters where errors favour neighbours, as after an echo.
    # With "random" any wrong symbol is as bad as any other. QPSK is always Gray-coded.
    mapping: Literal["random", "binary", "gray"] = "random"
    interferer: Interferer | None = None
    bw: float = 125e3  # matters only beside a Doppler spread

    def __post_init__(self) -> None:
        settle(self, modulation=one_of(*MODULATIONS), mapping=one_of(*MAPPINGS), sf=limits.sf)
        settle(self, bw=lambda typed: sent_bandwidth(limits.bandwidth(typed)))
        self.channel.check_symbol(self.sf, self.bw)

    @cached_property
    def modem(self) -> Modulation:
        if self.modulation == "lora":
            return PaperChirps(self.sf) if self.paper_chirp else ChirpModulation(self.sf)
        return Tones(self.sf) if self.modulation == "fsk" else Qpsk()

    def esn0(self, ebn0_db: float) -> float:
        """A symbol's energy over the noise density, as a ratio: Es = SF x Eb."""
        check_db("Eb/N0", ebn0_db)
        return self.modem.bits * math.pow(10, ebn0_db / 10)

    def snr_db(self, ebn0_db: float) -> float:
        """Inside the bandwidth: SNR = Es/N0 / 2^SF."""
        return 10 * math.log10(self.esn0(ebn0_db) / self.modem.chips)
