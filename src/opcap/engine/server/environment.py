"""What Prefect is told, and what it is kept from reading.

Prefect takes its settings, as it is imported, from variables, from `.env`, `prefect.toml` and
`pyproject.toml` in the working folder, and from a profile. So all of this comes before any import.
"""

import ipaddress
import os
import re
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

LOOPBACK = "127.0.0.1"
# Holds the address of a server that we started, so that a flow can tell it from a team's.
_OURS = "OPCAP_OWN_SERVER"
_PREFECTS = re.compile(r"PREFECT_(?!.*LOGGING.*LEVEL$)", re.IGNORECASE)

_SEND_NOTHING = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


def configure_prefect(*, verbose: bool) -> None:
    for name, value in (_SEND_NOTHING | ({} if verbose else _QUIET)).items():
        os.environ.setdefault(name, value)


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def is_ours(url: str | None) -> bool:
    return url is not None and os.environ.get(_OURS) == url


@contextmanager
def pointed_at(home: Path, port: int, password: str | None) -> Iterator[dict[str, str]]:
    """Use our server, with none of the user's Prefect set-up. Gives the server's own variables.

    The working folder is Prefect's for the length of the block, so paths must be absolute.
    """
    before = dict(os.environ)
    variables = {name: value for name, value in before.items() if not _PREFECTS.match(name)}
    variables |= _SEND_NOTHING | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": api_url(port),
        _OURS: api_url(port),
        # Each would cost every client a request, and our server's answers are known.
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
        "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    }
    if password:
        variables["PREFECT_API_AUTH_STRING"] = password
    if paths := variables.get("PYTHONPATH"):
        absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
        variables["PYTHONPATH"] = os.pathsep.join(absolute)
    try:
        _become(variables)
        avoid_proxies()
        with chdir(home):
            yield variables  # with the proxies, which an alert that a user sets up may need
    finally:
        _become(before)


def avoid_proxies() -> None:
    """`no_proxy` is not enough: httpx fails on a proxy that it cannot use, needed or not."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ["no_proxy"] = "*"


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _become(variables: dict[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
