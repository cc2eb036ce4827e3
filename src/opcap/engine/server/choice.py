"""Which Prefect server a command talks to: the team's, `opcap serve`'s, or one of its own."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from opcap.core.errors import InputError, OpcapError, ServerLost
from opcap.engine.server.environment import api_url, avoid_proxies, is_loopback, pointed_at
from opcap.engine.server.own import own_server, send_what_is_queued
from opcap.engine.server.password import ensure_password, stored_password
from opcap.runs.store.workspace import Workspace
from opcap.settings.operations import AccessSettings


@contextmanager
def server_for_run(
    workspace: Workspace,
    access: AccessSettings,
    tell: Callable[[str], None],
    meanwhile: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """The caller holds the writer lock, so no other embedded server is on this workspace."""
    named, port = named_server(), _port_of_service(workspace)
    if port and named in (None, api_url(port)):
        home = workspace.prefect_home
        with pointed_at(home, port, stored_password(home)):
            meanwhile()
            try:
                yield
            finally:
                send_what_is_queued()
    elif named:
        tell(describe_named_server(access))
        require_named_server()
        meanwhile()
        yield
    else:
        home = make_home(workspace)
        with own_server(home, ensure_password(home)) as server:
            # Nothing restarts this server, so Prefect's minutes of retries would be in vain.
            os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "1"
            meanwhile()
            server.wait_until_ready()
            try:
                yield
            except Exception as error:
                if server.process.poll() is None or isinstance(error, OpcapError):
                    raise
                raise ServerLost(
                    f"Prefect's server stopped during the run; {server.log} may say why. If `opcap "
                    "runs` lists the run as completed, it stands, and only Prefect's history of it "
                    "is incomplete. Otherwise run again: the steps that had finished are reused."
                ) from error


def make_home(workspace: Workspace) -> Path:
    home = workspace.prefect_home
    home.mkdir(0o700, exist_ok=True)
    port_file(home).unlink(missing_ok=True)
    return home


def port_file(home: Path) -> Path:
    return home / "service.port"


def named_server() -> str | None:
    return os.environ.get("PREFECT_API_URL", "").rstrip("/") or None


def describe_named_server(access: AccessSettings) -> str:
    sent = (
        "It is sent cells' names, errors and the capital table, as access.send_details asks."
        if access.send_details
        else "It is sent the names of steps and files, and no amounts, labels or descriptions."
    )
    return f"Using the Prefect server at {_shown_address()}, which PREFECT_API_URL names. {sent}"


def require_named_server() -> None:
    """Its health check asks for no password, so a call that does is made instead."""
    address = _shown_address()
    if is_loopback(urlsplit(address).hostname):
        avoid_proxies()
    import httpx
    from prefect import get_client
    from prefect.settings import temporary_settings

    try:
        once = temporary_settings({"client.max_retries": 1})
        with once, get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (401, 403):
            raise InputError(_refused(address)) from None
        raise InputError(_absent(address, f"status {error.response.status_code}")) from None
    except (httpx.HTTPError, httpx.InvalidURL, ImportError, RuntimeError, ValueError) as error:
        raise InputError(_absent(address, str(error))) from None


def _refused(address: str) -> str:
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    what = "refused the password" if api.auth_string or api.key else "asks for a password"
    return (
        f"The Prefect server at {address} {what}. Set PREFECT_API_AUTH_STRING to its "
        "user:password, or PREFECT_API_KEY for Prefect Cloud."
    )


def _absent(address: str, cause: str) -> str:
    return (
        f"The Prefect server at {address}, which PREFECT_API_URL names, does not answer: "
        f"{cause.rstrip('.')}. Start it, check that the address ends in /api, or unset the "
        "variable to let opcap use a server of its own."
    )


def _shown_address() -> str:
    """Without any user and password that it holds."""
    try:
        parts = urlsplit(named_server() or "")
    except ValueError as error:
        raise InputError(
            f"PREFECT_API_URL is no address ({error}). Write it like http://127.0.0.1:4200/api."
        ) from None
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _port_of_service(workspace: Workspace) -> int | None:
    """Of this user's service. Another member of the group has a Prefect folder of their own."""
    home = workspace.prefect_home
    if not (workspace.is_held("service") and port_file(home).exists()):
        return None
    try:
        with FileLock(home / "server.lock", blocking=False):
            return None
    except Timeout:
        return int(port_file(home).read_text())
