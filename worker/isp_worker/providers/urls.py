"""Makes a provider's URL from the administrator's."""

import re
from urllib.parse import unquote

from isp_contracts.providers import USER_PREFIX

_URL = re.compile(r"(?P<scheme>[^:]+)://(?:[^/?#]*@)?(?P<place>[^?#]*)(?:\?(?P<query>[^#]*))?")
# The options that say where the server is and how to trust it. All others may be the administrator's own.
_SHARED_OPTIONS = ("db", "ssl", "ssl_ca_certs", "ssl_ca_path", "ssl_cert_reqs", "ssl_check_hostname")


def provider_url(url: str, provider: str, password: str) -> str:
    """Returns the same server's URL with the provider's login, and none of the login in `url`."""
    if (parts := _URL.match(url)) is None:
        raise ValueError("expected a URL")
    options = (parts["query"] or "").split("&")
    query = "&".join(option for option in options if unquote(option.partition("=")[0]) in _SHARED_OPTIONS)
    return f"{parts['scheme']}://{USER_PREFIX}{provider}:{password}@{parts['place']}{'?' if query else ''}{query}"
