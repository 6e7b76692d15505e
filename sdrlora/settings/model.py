"""How a setting is declared: once, with its kind of value, its default and its help."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import attrs

from sdrlora import values
from sdrlora.errors import SettingError


class About(NamedTuple):
    """What the front ends know of a setting. Its flag is its name, unless `flags` says so."""

    kind: values.Kind[Any]
    metavar: str | None  # None for a switch
    help: str | None  # None for a keyword that is no flag
    default: Any
    flags: Mapping[str, object] = {}  # each with the value that it sets, if it is a switch
    operand: str | int | None = None  # for a word with no flag: how many, as argparse counts
    rare: bool = False  # --help leaves it to the end
    needs: str | None = None  # another setting, without which it means nothing
    excludes: tuple[str, ...] = ()
    path_after: str | None = None  # a value that starts with this names a file: "" for any
    title: str = ""  # of its group in --help

    @property
    def is_list(self) -> bool:
        return isinstance(self.kind, values.Several)

    def checked(self, name: str, value: object) -> object:
        given = value is not None and value is not self.default
        return values.checked(name, value, self.kind) if given else self.default

    def flags_of(self, name: str) -> Mapping[str, object]:
        return self.flags or {f"--{name.replace('_', '-')}": True}


def setting(
    kind: values.Kind[Any], metavar: str | None, help: str | None, default: Any = None, **about: Any
) -> Any:
    """A field of a `Model`. Giving it None is the same as leaving it out."""
    return About(kind, metavar, help, default, **about)


def switch(help: str, default: bool | None = False, **about: Any) -> Any:
    return setting(values.truth, None, help, default, **about)


def file(help: str, **about: Any) -> Any:
    return setting(values.path, "FILE", help, path_after="", **about)


def operand(metavar: str, help: str, count: str | None = None) -> Any:
    """A path that follows a command with no flag. `count` is "?" or "+", as in argparse."""
    kind = values.Several[str](values.path, commas=False) if count == "+" else values.path
    return setting(kind, metavar, help, operand=count or 1, path_after="")


def files(help: str, **about: Any) -> Any:
    several = values.Several[str](values.path, commas=False)
    return setting(several, "FILE", help, (), path_after="", **about)


class Model:
    """A frozen group of settings, made from keywords. `title` heads its own in --help."""

    declared: ClassVar[Mapping[str, About]] = {}  # by title, in the order of its bases
    _own: ClassVar[dict[str, About]]

    if TYPE_CHECKING:

        def __init__(self, **given: Any) -> None: ...

    def __init_subclass__(cls, title: str = "") -> None:
        own = {name: about for name, about in vars(cls).items() if isinstance(about, About)}
        cls._own = {name: about._replace(title=title) for name, about in own.items()}
        tables = [vars(base).get("_own", {}) for base in cls.__mro__]
        titles = [about.title for table in tables for about in table.values()]
        declared = {name: about for table in reversed(tables) for name, about in table.items()}
        cls.declared = dict(sorted(declared.items(), key=lambda item: titles.index(item[1].title)))

    def __new__(cls, **_: Any) -> Self:
        """attrs writes `__init__` on first use, since start-up cannot afford one for each group."""
        if "__init__" not in vars(cls):
            fields = {
                name: attrs.field(default=about.default, converter=partial(about.checked, name))
                for name, about in cls.declared.items()
            }
            attrs.frozen(cls, these=fields, slots=False, kw_only=True, eq=False, repr=False)
        return super().__new__(cls)

    def __attrs_post_init__(self) -> None:
        given = self.given()
        for name in given:
            about = self.declared[name]
            if about.needs and about.needs not in given:
                raise SettingError(f"`{name}` goes with `{about.needs}`; add that, or drop it")
            for other in filter(given.__contains__, about.excludes):
                raise SettingError(f"`{name}` and `{other}` do not go together; give only one")

    def given(self, group: "type[Model] | None" = None) -> dict[str, Any]:
        """The settings that are not at their defaults: all of them, or those of a `group`."""
        return {
            name: value
            for name, about in self.declared.items()
            if (value := getattr(self, name)) != about.default and name in (group or self).declared
        }

    @classmethod
    def of(cls, other: "Model", **changes: Any) -> Self:
        """With what `other` has been given of these settings."""
        return cls(**other.given(cls) | changes)

    def but(self, **changes: Any) -> Self:
        return self.of(self, **changes)

    def paths(self) -> Iterator[tuple[str, str]]:
        """Each file that is named, after the setting that names it."""
        for name, given in self.given().items():
            if (prefix := self.declared[name].path_after) is not None:
                for value in given if isinstance(given, tuple) else [given]:
                    if value.startswith(prefix):
                        yield name, value.removeprefix(prefix)
