import pytest

import sdrlora
from tests.modem.ether import Ether
from tests.modem.running import SLACK
from tests.radios.standins.fixtures import require


@pytest.fixture
def ether(tmp_path, built, monkeypatch):
    require("pluto")
    monkeypatch.setattr(*SLACK)
    with Ether(tmp_path, built / "air.so") as ether:
        yield ether


@pytest.fixture
def pluto(ether):
    return ether.add_pluto()


@pytest.fixture
def radio(pluto):
    with sdrlora.open_radio(pluto.device) as radio:
        yield radio
