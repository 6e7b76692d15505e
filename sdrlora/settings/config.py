"""A config file in; the keywords of a `Model` out. Its keys are the names of the flags."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sdrlora import values
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.settings.model import About, Model

MAX_BYTES = 1 << 20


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
        raise SettingError(f"{path}: {error}; in TOML, text goes in plain quotes") from None


def keywords_in(table: Mapping[str, Any], model: type[Model], path: str) -> dict[str, Any]:
    """`table` is from the file at `path`. Values are read as if they followed their flags."""
    flags = {
        flag.lstrip("-"): (name, about, constant)
        for name, about in model.declared.items()
        if about.help and not about.operand and name != "config"
        for flag, constant in about.flags_of(name).items()
    }
    keywords: dict[str, Any] = {}
    for key, value in table.items():
        if (flag := key.lower().replace("_", "-")) not in flags:
            nearest = get_close_matches(flag, flags, n=1, cutoff=0.5)
            advice = f"did you mean {nearest[0]}?" if nearest else "see --help for the names"
            raise SettingError(f"{path}: there is no setting {key!r} here; {advice}")
        name, about, constant = flags[flag]
        if name in keywords:
            raise SettingError(f"{path}: {key} sets what another key does; keep one of them")
        if about.metavar or constant is True:
            keywords[name] = _as_typed(value, about, Path(path).parent)
        elif values.checked(key, value, values.truth):
            keywords[name] = constant
    return keywords


def _as_typed(value: Any, about: About, folder: Path) -> Any:
    if isinstance(value, list):
        return [_as_typed(item, about, folder) for item in value]
    if about.metavar and isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    prefix = about.path_after
    if prefix is not None and isinstance(value, str) and value.startswith(prefix):
        name = value.removeprefix(prefix)
        return value if name in ("", "-") else f"{prefix}{folder / Path(name).expanduser()}"
    return value
