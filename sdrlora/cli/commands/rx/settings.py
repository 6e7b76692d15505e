"""What `rx` can be asked for, of the station and of each of its radios."""

from collections import Counter
from typing import Any, Self

from sdrlora import values
from sdrlora.cli.wiring.clips import Clipped
from sdrlora.cli.wiring.outputs import Reporting
from sdrlora.errors import SettingError
from sdrlora.settings.model import file, setting
from sdrlora.settings.outputs import OUTPUTS, Outputs
from sdrlora.settings.signal import Listening, Receiving
from sdrlora.settings.sources import (
    RADIO,
    Configured,
    Device,
    Piped,
    Recorded,
    Stopping,
    Tuner,
    device_name,
)

MAX_RADIOS = 8


class _Named(Tuner, title=RADIO):
    name: str | None = setting(values.text, "NAME", "in each record, as its radio", rare=True)
    devices: tuple[str, ...] = setting(
        values.Several(device_name, commas=False),
        "D",
        f"{Device.declared['device'].help}; repeat it to share the channels out",
        (),
        flags={"--device": True},
        path_after="replay:",
    )
    device: str | None = setting(values.text, None, None)  # one of those, in a radio's own settings


class _Recording(Outputs, title=OUTPUTS):
    record: str | None = file("save the samples as SigMF, with each frame annotated")


class Settings(Configured, _Named, Recorded, Receiving, Reporting, _Recording, Clipped, Stopping):
    radio: tuple[dict[str, Any], ...] = setting(tuple, None, None, ())  # a config file's tables
    of_a_radio = frozenset(
        [*_Named.declared, *Recorded.declared, *Piped.declared, *Listening.declared, "record"]
    )

    @property
    def receives_live(self) -> bool:
        return any(Tuner.of(radio).receives_live for group in self.groups() for radio in group)

    def groups(self) -> list[list[Self]]:
        """Each radio's own settings. The radios of a group share one set of channels."""
        tables = [self.but(radio=None, **table) for table in self.radio] or [self]
        if not all(table.devices for table in tables):
            raise SettingError("no radio is named; give `device`, like rtlsdr or pluto")
        devices = [device for table in tables for device in table.devices]
        if len(devices) > MAX_RADIOS:
            raise SettingError(f"a station has {MAX_RADIOS} radios at most; give fewer")
        groups = [
            [
                table.but(devices=None, device=device, name=_name(table, device, len(devices) > 1))
                for device in table.devices
            ]
            for table in tables
        ]
        names = [radio.name for group in groups for radio in group]
        real = [radio.device for group in groups for radio in group if not radio.is_replay]
        for repeated, count in (Counter(real) | Counter(names)).items():
            if count > 1:
                raise SettingError(f"two radios are {repeated}; give each its own device and name")
        return groups

    def paths(self) -> Any:
        yield from super().paths()
        for table in self.radio:
            yield from type(self)(**table).paths()


def _name(table: Settings, device: str, several: bool) -> str | None:
    if table.name and len(table.devices) > 1:
        return f"{table.name}-{table.devices.index(device) + 1}"
    return table.name or (device if several else None)
