"""What is said of many fits, said once and with their names."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from .._messages import DiseaseMapWarning, MisfitWarning, listing, notice, overheard, warn

Kind = type[Warning] | None


class Relay:
    """Holds back notices and warnings within its ``with`` block, and gives each once at the end."""

    def __init__(self) -> None:
        self._said: dict[tuple[Kind, str], dict[Hashable, None]] = {}
        self._heard: set[Hashable] = set()

    def __enter__(self) -> "Relay":
        return self

    def __exit__(self, *_: object) -> None:
        for (kind, message), names in self._said.items():
            if kind is not None:
                warn(f"For {listing(names, 100)}: {message}", kind)
            else:
                notice(message if set(names) == self._heard else f"For {listing(names)}: {message}")

    def add(self, name: Hashable, message: str, kind: Kind = DiseaseMapWarning) -> None:
        """Keep a warning about one fit or, if ``kind`` is None, a notice."""
        self._heard.add(name)
        if message:
            self._said.setdefault((kind, message), {})[name] = None

    def names(self, kind: Kind) -> set[Hashable]:
        """Return the fits that gave this kind of warning."""
        return {name for key, names in self._said.items() if key[0] is kind for name in names}

    @contextmanager
    def about(self, name: Hashable, passed_over: tuple[str, ...] = ()) -> Iterator[None]:
        """Put a name to all that a block says or raises, but for notices that start so."""
        try:
            with overheard(None) as noted, overheard() as warned, overheard(MisfitWarning) as unfit:
                yield
        except (TypeError, ValueError) as error:
            plain = TypeError if isinstance(error, TypeError) else ValueError
            raise plain(f"For {name!r}: {error}") from error
        self._heard.add(name)
        noted = [message for message in noted if not message.startswith(passed_over)]
        for kind, messages in ((None, noted), (DiseaseMapWarning, warned), (MisfitWarning, unfit)):
            for message in messages:
                self.add(name, message, kind)
