"""Finding the devices and file readers that packages register through entry points."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from typing import Any

from drivers.environment import install_command
from drivers.text import fold
from realtime_core.errors import InputError

CRICO = "crico"
_PROJECT_FILE = Path(__file__).resolve().parents[1] / "pyproject.toml"


@dataclass(frozen=True)
class _Entry:
    package: str
    point: EntryPoint


@cache
def _checkouts_entry_points() -> dict[str, dict[str, str]] | None:
    """Return the entry points in crico's ``pyproject.toml``, or None outside a checkout.

    A checkout's installed metadata goes out of date with ``git pull``, and this file does not.
    """
    with suppress(OSError, ValueError, KeyError):
        project = tomllib.loads(_PROJECT_FILE.read_text("utf-8"))["project"]
        if project["name"] == CRICO:
            return project["entry-points"]
    return None


def _find_entries(group: str) -> list[_Entry]:
    """List a group's entry points. Of a package that is on the path twice, the first counts."""
    packages: dict[str, list[EntryPoint]] = {}
    if (declared := _checkouts_entry_points()) is not None:
        packages[CRICO] = [EntryPoint(*each, group) for each in declared[group].items()]
    for distribution in distributions():
        with suppress(Exception):  # one package's damaged metadata must not hide the others
            if points := distribution.entry_points.select(group=group):
                packages.setdefault(fold(distribution.name).replace("_", "-"), list(points))
    if CRICO not in packages:
        raise InputError(
            "crico's own devices and file formats are not registered, so it is not fully "
            f"installed. Run {install_command('.')} in its folder."
        )
    return [_Entry(package, point) for package, points in packages.items() for point in points]


class Registry[Plugin](Mapping[str, Plugin]):
    """The plug-ins of one entry-point group by name. Each is imported when it is first looked up.

    Looking up one that cannot be used raises ``InputError``. ``spell`` turns an entry point's name
    into a key, and ``accepts`` tells whether a loaded object is ``expected``.
    """

    def __init__(
        self,
        group: str,
        noun: str,
        *,
        spell: Callable[[str], str],
        accepts: Callable[[Any], bool],
        expected: str,
    ) -> None:
        self._group, self._noun = group, noun
        self._spell, self._accepts, self._expected = spell, accepts, expected

    @cached_property
    def _claims(self) -> dict[str, list[_Entry]]:
        """The entries that claim each name, crico's own first."""
        keys: dict[str, str] = {}
        claims: dict[str, list[_Entry]] = {}
        entries = _find_entries(self._group)
        for entry in sorted(entries, key=lambda each: (each.package != CRICO, each.package)):
            name = self._spell(entry.point.name)
            claims.setdefault(keys.setdefault(fold(name), name), []).append(entry)
        return dict(sorted(claims.items()))

    def refresh(self) -> None:
        """Look for installed packages again when next asked."""
        vars(self).pop("_claims", None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._claims)

    def __len__(self) -> int:
        return len(self._claims)

    def __contains__(self, name: object) -> bool:
        return name in self._claims

    def __getitem__(self, name: str) -> Plugin:
        if not self.is_built_in(name) and (clash := self.describe_clash(name)):
            raise InputError(clash)
        with self.blaming(name, "could not be loaded", passing=()):
            plugin = self._claims[name][0].point.load()
            if not self._accepts(plugin):
                raise TypeError(f"{self._claims[name][0].point.value} is not {self._expected}")
        return plugin

    def is_built_in(self, name: str) -> bool:
        return self._claims[name][0].package == CRICO

    def describe_clash(self, name: str) -> str | None:
        """Return a message if several packages claim this name. Only crico's own is then used."""
        first, *others = (entry.package for entry in self._claims[name])
        if not others:
            return None
        if first == CRICO:
            return (
                f"crico has its own {self._noun} '{name}', so that of {' and '.join(others)} is "
                "not used. Uninstall that package, or ask its authors to use another name."
            )
        return (
            f"The packages {' and '.join((first, *others))} each have a {self._noun} '{name}', so "
            "none is used. Uninstall all but one, and start crico again."
        )

    def list_clashes(self) -> list[str]:
        return [clash for name in self if (clash := self.describe_clash(name))]

    @contextmanager
    def blaming(
        self, name: str, failure: str, passing: tuple[type[Exception], ...] = (InputError,)
    ) -> Iterator[None]:
        """Turn what a plug-in's code raises in the block into a message that names its package.

        Errors of crico's own plug-ins, and those in ``passing``, are left as they are.
        """
        package = self._claims[name][0].package
        try:
            yield
        except (Exception, SystemExit) as error:
            if package == CRICO or isinstance(error, passing):
                raise
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            raise InputError(
                f"The {self._noun} '{name}' of the package {package} {failure} ({cause}). "
                "Update or reinstall that package, and start crico again."
            ) from error
