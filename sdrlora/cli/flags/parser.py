"""A model's settings as flags. No flag silently replaces an earlier one."""

import argparse
import re
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from sdrlora.cli.flags.examples import EXAMPLES
from sdrlora.cli.terminal.console import spellings
from sdrlora.errors import SettingError

if TYPE_CHECKING:
    from sdrlora.settings.model import About, Model

_Settings = TypeVar("_Settings", bound="Model")


class Parser(argparse.ArgumentParser):
    """Raises on wrong usage, and reads -200k or -10:0:2 as a value, not a flag."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.seen: dict[str, str | None] = {}  # the first flag that gave each setting

    def settings(self, model: type[_Settings], words: Sequence[str]) -> _Settings:
        """From here on, messages spell each setting as it was given."""
        self._add_flags(model)
        given = {k: v for k, v in vars(self.parse_args(words)).items() if v is not None}
        if path := given.get("config"):
            from sdrlora.settings.config import config_keywords

            filed = config_keywords(path, model, given)
            for name in chain(filed, *filed.get("radio", ())):
                if (flag := spellings.get(name, "")).startswith("--"):
                    key = flag[2:].replace("-", "_")
                    spellings[name] = spellings[key] = f"{path}'s {key}"
            given = filed | given
        return model(**given)

    def _add_flags(self, model: "type[Model]") -> None:
        groups: dict[str, Any] = {"": self}
        spellings.clear()
        for name, about in sorted(model.declared.items(), key=lambda item: item[1].rare):
            if about.help is None:
                continue
            title = "" if about.operand else "rarely needed" if about.rare else about.title
            group = groups[title] = groups.get(title) or self.add_argument_group(title)
            shown: dict[str, Any] = {"metavar": about.metavar, "help": about.help}
            if about.operand:
                spellings[name] = str(about.metavar)
                group.add_argument(
                    name, nargs=about.operand if about.operand != 1 else None, **shown
                )
            else:
                flags = about.flags_of(name)
                group.add_argument(*flags, dest=name, action=_Flag, about=about, **shown)
                flag = next(flag for flag in flags if flag.startswith("--"))
                spellings[name] = spellings[flag[2:].replace("-", "_")] = flag

    def format_help(self) -> str:
        """A short usage and the examples, and then the flags."""
        if not (examples := EXAMPLES.get(self.prog.removeprefix("sdrlora "))):
            return super().format_help()
        text = self._get_formatter()
        operands = self._get_positional_actions()
        text.add_usage(None, [*operands, argparse.Action([], "flag", "*", metavar="FLAG")], [])
        text.add_text(self.description)
        lines = [f"  # {what}\n  {self.prog} {words}".rstrip() for what, words in examples.items()]
        opening, text = text.format_help(), self._get_formatter()
        for group in self._action_groups:
            text.start_section(group.title)
            text.add_arguments(group._group_actions)
            text.end_section()
        return "\n".join([opening, "examples:", *lines, "", text.format_help()])

    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see {self.prog} --help)")


class _Flag(argparse.Action):
    """Lists add up. A switch may be repeated, but not beside another that sets the same thing."""

    def __init__(self, about: "About", **keywords: Any) -> None:
        super().__init__(nargs=None if about.metavar else 0, **keywords)
        self._about = about

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier, first = getattr(namespace, self.dest), parser.seen.setdefault(self.dest, flag)
        if not self._about.metavar:
            value = self._about.flags_of(self.dest)[flag or ""]
            if earlier not in (None, value):
                parser.error(f"{first} and {flag} set the same thing; keep the one that is meant")
        elif self._about.is_list:
            value = [*(earlier or ()), value]
        elif earlier is not None:
            parser.error(f"{flag} takes one value, but is given twice; keep the one that is meant")
        setattr(namespace, self.dest, value)
