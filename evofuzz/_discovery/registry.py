"""The components that are installed, by kind and type."""

import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pluggy

from evofuzz._contracts.component import Component
from evofuzz._contracts.config import Config
from evofuzz._discovery import hooks
from evofuzz._discovery.entry_points import EntryPoint, find_entry_points
from evofuzz._errors import ConfigError, describe, suggest


@dataclass(frozen=True)
class Offer:
    """A component class, and the plugin that it came from."""

    component: type[Component]
    plugin: str
    package: str
    version: str


@dataclass(frozen=True)
class Failure:
    """A plugin that did not load."""

    plugin: str
    package: str
    reason: str

    def __str__(self) -> str:
        return f"plugin '{self.plugin}' of {self.package} failed to load: {self.reason}"


def canonical(name: str) -> str:
    """`SOF_PID` and `sof-pid` are one name."""
    return re.sub(r"[\s_]+", "-", name.strip().lower())


class Registry:
    """Loads each plugin apart from the others, so that a broken one costs only itself."""

    def __init__(self, entry_points: Iterable[EntryPoint]) -> None:
        self.offers: list[Offer] = []
        self.failures: list[Failure] = []
        for point in entry_points:
            try:
                components = _components_of(point.load(), point.name)
            except (Exception, SystemExit) as error:
                self.failures.append(Failure(point.name, point.package, describe(error)))
                continue
            self.offers += [Offer(c, point.name, point.package, point.version) for c in components]

    def find(self, kind: str, name: str) -> Offer:
        """The one component of this kind and type."""
        named = self._named(name)
        matches = [offer for offer in named if offer.component.kind == kind]
        if len(matches) == 1:
            return matches[0]
        if matches:
            rivals = " and ".join(f"plugin '{o.plugin}' of {o.package}" for o in matches)
            raise ConfigError(f"{kind} type '{name}' is claimed by {rivals}. Uninstall one.")
        if named:
            raise ConfigError(f"'{name}' is a {named[0].component.kind}; a {kind} is needed here.")
        raise self._unknown(kind, name, [o for o in self.offers if o.component.kind == kind])

    def kind_of(self, name: str) -> str:
        """Whether a type is a controller, a plant or a learner."""
        kinds = {o.component.kind for o in self._named(name)}
        if len(kinds) > 1:
            raise ConfigError(f"'{name}' is a {' and a '.join(sorted(kinds))}. Say which.")
        if not kinds:
            raise self._unknown("component", name, self.offers)
        return kinds.pop()

    def owner(self, config: Config) -> Offer:
        """The component that a config model belongs to."""
        for offer in self.offers:
            if offer.component.Config is type(config):
                return offer
        raise ConfigError(f"{type(config).__name__} is not the config of an installed component.")

    def _named(self, name: str) -> list[Offer]:
        return [o for o in self.offers if canonical(o.component.type) == canonical(name)]

    def _unknown(self, kind: str, name: str, candidates: list[Offer]) -> ConfigError:
        hint = suggest(name, [offer.component.type for offer in candidates])
        failures = "".join(f" Note that {failure}." for failure in self.failures)
        return ConfigError(f"no installed plugin has a {kind} of type '{name}'. {hint}{failures}")


def _components_of(plugin: object, name: str) -> list[type[Component]]:
    manager = pluggy.PluginManager("evofuzz")
    manager.add_hookspecs(hooks)
    manager.register(plugin, name)
    manager.check_pending()
    components = []
    for hook, base in hooks.BASE_BY_HOOK.items():
        for returned in getattr(manager.hook, hook)():
            if not isinstance(returned, Iterable) or isinstance(returned, str):
                raise ConfigError(f"{hook} returned {returned!r}. Return a list of classes")
            components += [_checked(component, base) for component in returned]
    return components


def _checked(component: Any, base: type[Component]) -> type[Component]:
    if not (isinstance(component, type) and issubclass(component, base)):
        raise ConfigError(
            f"{component!r} is not a subclass of evofuzz.{base.__name__}. Give the class itself, "
            f"in the hook for its kind"
        )
    name = component.__name__
    if not isinstance(getattr(component, "type", None), str):
        raise ConfigError(f'{name} has no type. Add a line such as type = "my-{base.kind}"')
    if not (isinstance(component.Config, type) and issubclass(component.Config, Config)):
        raise ConfigError(f"{name}.Config must be a subclass of evofuzz.Config")
    if inspect.isabstract(component):
        missing = ", ".join(sorted(component.__abstractmethods__))
        raise ConfigError(f"{name} is incomplete. Write these methods: {missing}")
    return component


@cache
def installed() -> Registry:
    """The registry of this process."""
    return Registry(find_entry_points("evofuzz"))
