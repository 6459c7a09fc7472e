"""Defines `isp provider`."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NamedTuple

import msgspec
import typer

from isp_contracts.providers import NAME_RULE, is_provider_name
from isp_contracts.refusal import one_of, shown
from isp_worker.cli.arguments import IspCommand
from isp_worker.cli.server_session import server_session
from isp_worker.cli.terminal import usage_error
from isp_worker.day.standing_data import providers_on
from isp_worker.schedule.wording import counted

if TYPE_CHECKING:
    import redis

    from isp_worker.providers.users import Users
    from isp_worker.store.view import ServerView

Name = Annotated[str, typer.Argument(metavar="NAME", help="As in the field provider of its entities.")]


class _Session(NamedTuple):
    url: str
    view: "ServerView"
    users: "Users"


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Manage providers' tokens for the gateway, and their Redis users.\n\n"
        "These need the role admin. They exit 1 if a server was left out, or will forget the change.\n\n"
        "Example: isp provider token acme",
    )
    for command in (token, list_all, remove, add, rotate, sync):
        group.command("list" if command is list_all else None, cls=IspCommand)(command)
    app.add_typer(group, name="provider")


def token(
    name: Name, revoke: Annotated[bool, typer.Option("--revoke", help="End its token, and give it no other.")] = False
) -> None:
    """Print a new token for the gateway. It cannot be shown again, and the provider's last stops working at once.

    Example: isp provider token acme > acme.token
    """
    from isp_worker.providers.inboxes import open_inbox
    from isp_worker.providers.tokens import issue_token, revoke_token, token_holders

    _check_name(name)
    with server_session() as view, _replicated(view) as client:
        holders = token_holders(client)
        if revoke:
            _check_known(name, holders, "provider with a token")
            revoke_token(client, name)
        else:
            # This also makes it known, so that it gets plans before it has an entity.
            open_inbox(client, name)
            typer.echo(issue_token(client, name))
            _warn_without_entities(view, name)
        if name in holders:
            typer.echo(f"The earlier token of {name} no longer works.", err=True)


def add(name: Name) -> None:
    """Create a provider's Redis user, and print its ISP_REDIS_URL. It cannot be shown again.

    Example: isp provider add acme > acme.url
    """
    from isp_worker.providers.inboxes import open_inbox

    _check_name(name)
    with _session() as session:
        if name in session.users.on_primary():
            usage_error(f"the provider {name} exists already; isp provider rotate {name} gives it a new URL")
        open_inbox(session.view.client, name)
        _print_new_url(session, name)
        _warn_without_entities(session.view, name)
        if session.users.is_open_to_all():
            typer.echo("This server also lets anyone in without a password, so it keeps no secrets.", err=True)


def list_all(as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False) -> None:
    """List the providers, with their entities and the entries that wait, were taken and were refused.

    Example: isp provider list
    """
    from isp_worker.providers.inboxes import InboxFigures, inbox_figures
    from isp_worker.providers.tokens import token_holders

    with _session() as (_, view, users):
        with_user, entities, figures = users.on_primary(), _entities(view), inbox_figures(view.client)
        with_token = token_holders(view.client)
        names = sorted({*with_user, *with_token, *entities, *figures})
        width = max(map(len, ["provider", *names]))
        if not names:
            typer.echo("There are no providers; isp provider token NAME creates one.", err=True)
        elif not as_json:
            typer.echo(f"{'provider':{width}}  user  entities  waiting    moved  refused  token")
        for name in names:
            inbox, own, has_user = figures.get(name, InboxFigures(0, 0, 0)), entities.get(name, []), name in with_user
            entries = {"waiting": inbox.waiting, "moved": inbox.moved, "refused": inbox.refused}
            if as_json:
                access = {"provider": name, "user": has_user, "token": name in with_token}
                typer.echo(msgspec.json.encode({**access, "entities": own, **entries}))
            else:
                counts = "".join(f"{count:9,}" for count in (len(own), *entries.values()))
                user, has_token = ("yes" if name in group else "none" for group in (with_user, with_token))
                typer.echo(f"{name:{width}}  {user:5}{counts}  {has_token}")
        for node, differing in users.differences().items():
            users.problems.append(f"{node} differs for {', '.join(differing)}. Run isp provider sync.")


def rotate(name: Name) -> None:
    """Give a provider's Redis user a new password, and print its new ISP_REDIS_URL. The old one stops working at once.

    Example: isp provider rotate acme > acme.url
    """
    with _session() as session:
        _check_known(name, sorted(session.users.on_primary()), "provider with a Redis user")
        _print_new_url(session, name)


def remove(name: Name) -> None:
    """Shut a provider out: revoke its token, delete its user, and discard what waits in its inbox.

    Its accepted events, receipts and results stay, for when it is added again.

    Example: isp provider remove acme
    """
    from isp_worker.providers.inboxes import discard_inbox
    from isp_worker.providers.tokens import revoke_token, token_holders

    with _session() as (_, view, users), _replicated(view) as client:
        holders = token_holders(client)
        _check_known(name, sorted({*users.on_primary(), *view.providers(), *holders}))
        if name in holders:
            revoke_token(client, name)
        users.change({name: None})
        discarded = counted(discard_inbox(view.client, name), "waiting entry", "waiting entries")
        typer.echo(f"Removed {name}, and discarded {discarded}.", err=True)


def sync() -> None:
    """Copy the primary's provider users to each replica and sentinel, such as one that is new or was down.

    Example: isp provider sync
    """
    with _session() as (_, _, users):
        if granted := users.grant_plans():
            typer.echo(f"Gave {', '.join(granted)} access to the stream of plans.", err=True)
        differences = users.differences()
        for node, names in differences.items():
            users.copy_from_primary(node, names)
            typer.echo(f"Updated {', '.join(names)} on {node}.", err=True)
        if not differences and not users.problems:
            typer.echo("All have the primary's provider users.", err=True)


@contextlib.contextmanager
def _session() -> Iterator[_Session]:
    from isp_worker.providers.users import Users, deployment_nodes
    from isp_worker.store.connection import server_url

    url = server_url()
    with server_session(url=url) as view, deployment_nodes(view.client, url) as nodes:
        users = Users(nodes)
        yield _Session(url, view, users)
    for problem in users.problems:
        typer.echo(f"warning: {problem}", err=True)
    if users.problems:
        raise typer.Exit(1)


@contextlib.contextmanager
def _replicated(view: "ServerView") -> Iterator["redis.Redis"]:
    """Yields one connection, and exits 1 afterwards unless the replicas have what was written on it."""
    from isp_worker.providers.tokens import replicas_behind

    with view.client.client() as connection:  # type: ignore[no-untyped-call]
        yield connection
        if behind := replicas_behind(connection):
            typer.echo(f"warning: {behind} of the replicas did not confirm this, so a failover may undo it.", err=True)
            raise typer.Exit(1)


def _warn_without_entities(view: "ServerView", name: str) -> None:
    if name not in _entities(view):
        typer.echo(f'No entity is registered with "provider": "{name}" yet.', err=True)


def _check_name(name: str) -> None:
    if not is_provider_name(name):
        usage_error(f"expected {NAME_RULE}; got {shown(name)}")


def _print_new_url(session: _Session, name: str) -> None:
    from isp_worker.providers.users import new_password, provider_url

    password, hashes = new_password()
    session.users.change({name: hashes})
    typer.echo(provider_url(session.url, name, password))


def _check_known(name: str, known: list[str], what: str = "provider") -> None:
    if name not in known:
        usage_error(f"no such {what}: {one_of(known, name)}" if known else f"there is no {what}")


def _entities(view: "ServerView") -> dict[str, list[str]]:
    """Returns each provider's entities, by their latest registrations."""
    from isp_worker.store.cached_state import CachedState

    entities: dict[str, list[str]] = {}
    for entity, provider in providers_on(CachedState(view.client), dt.date.max).items():
        entities.setdefault(provider, []).append(entity)
    return entities
