"""The parser of every command. No flag silently replaces an earlier one."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from sdrlora.cli.flags.examples import EXAMPLES, RARE_FLAGS
from sdrlora.errors import SettingError


class Parser(argparse.ArgumentParser):
    """Raises on wrong usage, and reads -200k or -10:0:2 as a value, not a flag."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.register("action", None, _Single)
        self.register("action", "store", _Single)
        self.register("action", "store_const", _Constant)
        self.given: dict[str, Any] = {}  # what the actions have seen, by destination

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.given = {}
        return super().parse_known_args(args, namespace)

    def format_help(self) -> str:
        """A short usage, the examples, and then the flags, with the rare ones last."""
        if not (examples := EXAMPLES.get(self.prog.removeprefix("sdrlora "))):
            return super().format_help()
        text = self._get_formatter()
        needed = [a for a in self._actions if a.required or not a.option_strings]
        text.add_usage(None, [*needed, argparse.Action([], "flag", "*", metavar="FLAG")], [])
        text.add_text(self.description)
        lines = [f"  # {what}\n  {self.prog} {words}".rstrip() for what, words in examples.items()]
        opening, text = text.format_help(), self._get_formatter()
        rare = [a for a in self._actions if RARE_FLAGS.intersection(a.option_strings)]
        groups = [
            (group.title, [a for a in group._group_actions if a not in rare])
            for group in self._action_groups
        ]
        for title, actions in [*groups, ("rarely needed", rare)]:
            text.start_section(title)
            text.add_arguments(actions)
            text.end_section()
        return "\n".join([opening, "examples:", *lines, "", text.format_help()])

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"://\S*@", "://***@", message)  # a mistyped flag may precede a password
        raise SettingError(f"{message} (see {self.prog} --help)")


class CommaList(argparse.Action):
    """`--sf 7 --sf 9` is `--sf 7,9`: `type` reads all the parts as one text."""

    def __init__(self, *, type: Callable[[str], Any] = str, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._parse = type
        if self.default is not None:
            self.default = type(self.default)

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        parts = parser.given.setdefault(self.dest, [])
        parts.append(text)
        try:
            setattr(namespace, self.dest, self._parse(",".join(parts)))
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


class _Single(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if self.dest in parser.given:
            parser.error(f"{flag} takes one value, but is given twice; keep the one that is meant")
        parser.given[self.dest] = flag
        setattr(namespace, self.dest, value)


class _Constant(argparse.Action):
    """A switch may be repeated, but not beside another that sets the same thing."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(nargs=0, **keywords)

    def __call__(self, parser: Any, namespace: Any, _: Any, flag: str | None = None) -> None:
        earlier = parser.given.setdefault(self.dest, flag)
        if earlier not in self.option_strings:
            parser.error(f"{earlier} and {flag} set the same thing; keep the one that is meant")
        setattr(namespace, self.dest, self.const)
