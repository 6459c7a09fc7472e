"""Gathers commands in Python, for a script to run in one atomic step."""

import datetime as dt
from collections.abc import Mapping, Sequence

from isp_worker.store import keys

Word = str | bytes | int

# Lua's stack takes a few thousand values. Even, so that pairs stay together.
_WORDS_PER_COMMAND = 1000


class Commands:
    """A flat list of words, each command preceded by its length."""

    def __init__(self) -> None:
        self.words: list[Word] = []

    def add(self, *command: Word) -> None:
        self.words += (len(command), *command)

    def add_many(self, command: str, key: str, words: Sequence[Word]) -> None:
        for start in range(0, len(words), _WORDS_PER_COMMAND):
            self.add(command, key, *words[start : start + _WORDS_PER_COMMAND])


class Writes(Commands):
    """One commit. Its own commands take effect at once, and its `outputs` once it is on the replicas."""

    def __init__(self) -> None:
        super().__init__()
        # All by which a reader can learn of a receipt or a result, in whatever stream or key.
        self.outputs = Commands()
        # Whether losing this commit would lose something, even if it has no outputs.
        self.is_change = False
        # By day: the revision that its plan must still have, or else nothing is written. See `plans.py`.
        self.plan_revisions: dict[dt.date, int] = {}

    def add_state(self, sections: Mapping[str, Mapping[str, bytes | None]]) -> None:
        for section, values in sections.items():
            pairs: list[Word] = [word for key, value in values.items() if value is not None for word in (key, value)]
            self.add_many("HSET", keys.state(section), pairs)
            self.add_many("HDEL", keys.state(section), [key for key, value in values.items() if value is None])
