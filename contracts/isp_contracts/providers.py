"""Names a provider's user and streams on the server, and states the limits of its inbox."""

import re
from typing import NamedTuple, Self

NAME_PATTERN = "[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
NAME_RULE = "a name of up to 64 Latin letters, digits and _ . - that begins with a letter or a digit"
USER_PREFIX = "isp.provider."

# For the rates, an entry counts once for each started block of this size.
COUNTED_BYTES = 4096
# Past this rate, entries wait in the inbox.
MAX_PER_SECOND = 250
# Past any of these, all that waits in the inbox is refused.
MAX_PER_DAY = 50_000
MAX_BACKLOG_ENTRIES = 10_000
MAX_BACKLOG_BYTES = 32 * 1024 * 1024
# Past these, the one event is refused.
MAX_ENERGY_LIMITS_PER_DAY = 100
MAX_NEW_DAYS_PER_DAY = 100
MAX_DAYS_AHEAD = 62
# Of the accepted events that will be kept for long: outages, and those for a day that is further ahead than this.
NEAR_DAYS = 2
MAX_BYTES_AHEAD = 16 * 1024 * 1024


class ProviderStreams(NamedTuple):
    inbox: str
    receipts: str
    results: str

    @classmethod
    def of(cls, provider: str) -> Self:
        return cls(f"isp:inbox:{provider}", f"isp:receipts:{provider}", f"isp:results:{provider}")

    @property
    def plans(self) -> str:
        """Not a field, since programs unpack the other three."""
        return self.results.replace("isp:results:", "isp:plans:", 1)


def is_provider_name(name: object) -> bool:
    """Tells whether a name is allowed. It becomes part of keys, URLs and ACL patterns, so few characters are."""
    return isinstance(name, str) and re.fullmatch(NAME_PATTERN, name) is not None


def provider_of_user(user: str | None) -> str | None:
    """Returns the provider whose Redis user this is, or None for any other user."""
    return user.removeprefix(USER_PREFIX) if user and user.startswith(USER_PREFIX) else None
