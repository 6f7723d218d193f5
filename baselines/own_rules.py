"""Checking a user's `Rule`, and replaying it."""

import inspect
import warnings
from dataclasses import dataclass, field

from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.replay import Replay
from leafcache.envs.errors import InputError, InputWarning, unknown
from leafcache.envs.scenarios.episode import Episode

from .network_state import MisuseError
from .rule import Rule
from .rule_adapters import Adapter, ListeningAdapter
from .rule_records import HOOKS, methods_called_by
from .tuning import Axis
from .user_code import COMPILE_ERRORS, SUPPORTED, cannot_compile, python_function

VIEWS = ("cluster", "local", "own")  # `NetworkState` shows no digests
ADVICE = (
    f"{SUPPORTED} Set every attribute in __init__. Call a method with all its arguments, by "
    "position. docs/own-rules.md lists the members of self.network."
)


@dataclass(frozen=True)
class OwnRule:
    """Calling it replays an episode under the user's class."""

    kind: type[Rule]
    leaks: set[str] = field(default_factory=set)  # why its replays knew more than its view

    def __call__(self, episode: Episode, /, **settings: float) -> Outcome:
        return self.replay(episode, settings)

    def replay(
        self, episode: Episode, settings: dict[str, float], until: int | None = None
    ) -> Outcome:
        kind, name = self.kind, self.kind.__name__
        listens = kind.on_placement_change is not Rule.on_placement_change
        adapter = (ListeningAdapter if listens else Adapter)(
            episode, kind, settings := self.defaults | settings
        )
        if kind.view != "cluster":
            try:
                adapter.separate(kind, settings)
            except InputError as error:
                self.leaks.add(f"one object has to decide for all caches: {error}")
        try:
            outcome = Replay(episode, adapter).run(until)
        except (MisuseError, IndexError, *COMPILE_ERRORS) as error:
            if isinstance(error, COMPILE_ERRORS) and adapter.network.now == 0:
                raise cannot_compile(name, error, ADVICE) from None
            hook, request = HOOKS[adapter.running_hook], adapter.network.now
            raise InputError(f"in or after {name}.{hook}, at request {request}: {error}") from None
        if kind.view == "own" and adapter.state._read_directory:
            self.leaks.add('it asks what other caches hold, which needs view = "local"')
        return outcome

    @property
    def search(self) -> dict[str, Axis]:
        settings = self.kind.settings
        if not isinstance(settings, dict):
            raise InputError(f"{self.kind.__name__}.settings must be a dict, not {settings!r:.60}")
        return {key: one if isinstance(one, Axis) else Axis(one) for key, one in settings.items()}

    @property
    def defaults(self) -> dict[str, float]:
        """For the settings that have no default in `__init__`."""
        parameters = inspect.signature(self.kind).parameters
        return {
            name: axis.coarse[len(axis.coarse) // 2]
            for name, axis in self.search.items()
            if name not in parameters or parameters[name].default is inspect.Parameter.empty
        }

    def check(self, episode: Episode) -> None:
        """Raise an `InputError` unless the class is complete and compiles. Nothing is replayed."""
        kind, name = self.kind, self.kind.__name__
        if kind.view not in VIEWS:
            raise unknown(f"view of {name}", kind.view, VIEWS)
        try:
            inspect.signature(kind.__init__).bind("self", "network", **self.search)
        except TypeError as error:
            listed = ", ".join(["self", "network", *self.search])
            raise InputError(f"{name}.__init__ must take ({listed}): {error}") from None
        for hook in HOOKS:
            wanted, method = inspect.getfullargspec(getattr(Rule, hook)).args, getattr(kind, hook)
            if not python_function(method) or method.__code__.co_argcount != len(wanted):
                raise InputError(f"{name}.{hook} must be a method of ({', '.join(wanted)})")
        self._warn_of_unused_methods()
        if kind.pop_victim is Rule.pop_victim and "pop_victim" in methods_called_by(
            ["offer"], kind
        ):
            raise InputError(f"{name} needs a method pop_victim(self, cache) that returns a slot")
        self.replay(episode, {}, until=0)

    def _warn_of_unused_methods(self) -> None:
        """Such a method is most likely a misspelt one of `Rule`."""
        used = methods_called_by([*HOOKS, "__init__"], self.kind)
        for name, member in vars(self.kind).items():
            if name[0] != "_" and python_function(member) and name not in used:
                message = f"nothing calls {self.kind.__name__}.{name}; a rule's methods are "
                warnings.warn(message + ", ".join(HOOKS), InputWarning, stacklevel=1)
