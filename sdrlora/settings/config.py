"""A config file in; the keywords of a `Model` out. Its keys are the names of the flags."""

import os
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sdrlora import values
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.settings.model import About, Model
from sdrlora.settings.signal import OwnPreset

MAX_BYTES = 1 << 20
_BACKSLASHES = "put a path with backslashes in single quotes"
_PLACES = {"freq", "offset"}  # two ways to say one thing


def read_config(path: str) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise SettingError(f"{path} is over {MAX_BYTES >> 20} MB; give `config` a TOML file")
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise SdrLoraError(f"{path}: {error.strerror}; give `config` a TOML file") from None
    except UnicodeDecodeError:
        raise SettingError(f"{path} is not in UTF-8; save it again in that encoding") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingError(f"{path}: {error}; {_advice(str(error))}") from None


def _advice(fault: str) -> str:
    if "\\" in fault or "hex value" in fault:
        return _BACKSLASHES
    if "overwrite" in fault or "twice" in fault:
        return "give each key once, and several values as a list like [7, 9]"
    return 'write key = "text" in plain quotes, and true or false in lower case'


def config_keywords(path: str, model: type[Model], flags: Mapping[str, Any]) -> dict[str, Any]:
    """What the file says, less what `flags` override."""
    document = read_config(path)
    tables, presets = document.pop("radio", []), document.pop("presets", {})
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise SettingError(f"{path}: begin each radio with a line [[radio]], in double brackets")
    if not (isinstance(presets, dict) and all(isinstance(p, dict) for p in presets.values())):
        raise SettingError(f"{path}: begin each preset with a line like [presets.NAME]")
    own = getattr(model, "of_a_radio", None)
    if len(tables) > 1 and not own:
        raise SettingError(f"{path} names several radios, and this command takes one")
    keywords = _keywords(document, model, path)
    if presets:
        keywords["presets"] = {name: _keywords(p, OwnPreset, path) for name, p in presets.items()}
    if own:
        radios = [_keywords(table, model, path) for table in tables]
        for stray in (name for radio in radios for name in radio if name not in own):
            raise SettingError(
                f"{path}: {stray} is the station's; put it above the first [[radio]]"
            )
        if len(radios) > 1 and "devices" in flags:
            raise SettingError(f"{path} names several radios; drop `device`, or change the file")
        keywords["radio"] = [_overridden(radio, flags) for radio in radios]
    elif tables:
        tables[0].pop("name", None)
        keywords |= _keywords(tables[0], model, path)
    return _overridden(keywords, flags)


def _overridden(keywords: dict[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    replaced = flags.keys() | (_PLACES if flags.keys() & _PLACES else set())
    return {name: value for name, value in keywords.items() if name not in replaced}


def _keywords(table: Mapping[str, Any], model: type[Model], path: str) -> dict[str, Any]:
    """`table` is from the file at `path`. Values are read as if they followed their flags."""
    flags = {
        flag.lstrip("-"): (name, about, constant)
        for name, about in model.declared.items()
        if about.help and not about.operand and name != "config"
        for flag, constant in about.flags_of(name).items()
    }
    keywords: dict[str, Any] = {}
    switched_off: dict[str, Any] = {}  # which gives way to another key for the same setting
    for key, value in table.items():
        if any(isinstance(item, dict) for item in (value if isinstance(value, list) else [value])):
            raise SettingError(
                f"{path}: there is no table {key!r}; the only ones are [[radio]] and [presets.NAME]"
            )
        if (flag := key.lower().replace("_", "-")) not in flags:
            nearest = [f"no-{flag}"] * (f"no-{flag}" in flags)
            nearest += get_close_matches(flag, flags, n=1, cutoff=0.6)
            advice = f"did you mean {nearest[0]}?" if nearest else "see --help for the names"
            raise SettingError(f"{path}: there is no setting {key!r} in this command; {advice}")
        name, about, constant = flags[flag]
        if not about.metavar and not isinstance(value, bool):
            raise SettingError(f"{path}: {key} is a switch; give true or false, without quotes")
        if about.metavar or value:
            if name in keywords:
                raise SettingError(f"{path}: {key} sets what another key does; keep one of them")
            keywords[name] = _as_typed(key, value, about, path) if about.metavar else constant
        elif isinstance(constant, bool):
            switched_off[name] = not constant
    return switched_off | keywords


def _as_typed(key: str, value: Any, about: About, path: str) -> Any:
    if isinstance(value, list):
        return [_as_typed(key, item, about, path) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        if about.kind is values.text:  # 0x12 would become "18", and 1.10 "1.1"
            raise SettingError(f"{path}: {key} is text; put it in quotes")
        value = str(value)
    prefix = about.path_after
    if prefix is not None and isinstance(value, str) and value.lower().startswith(prefix):
        name, folder = value[len(prefix) :], Path(path).parent
        if any(character < " " for character in name):  # as in "C:\temp\new.db"
            raise SettingError(f"{path}: {key} holds a control character; {_BACKSLASHES}")
        return value if name in ("", "-") else f"{prefix}{folder / os.path.expanduser(name)}"  # noqa: PTH111
    return value
