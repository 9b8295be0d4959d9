"""The `tailmark keys` commands, which make, list and revoke API keys."""

from typing import Annotated

import typer

from app.commands.startup import open_configured_database
from services.messages.catalogue import command as messages

MAX_NAME_LENGTH = 100

cli = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")


def _checked_name(text: str) -> str:
    if len(text) > MAX_NAME_LENGTH or not text.isprintable():
        raise typer.BadParameter(messages.INVALID_NAME(limit=MAX_NAME_LENGTH).message)
    return text.strip()


@cli.command()
def create(
    workspace: Annotated[
        str,
        typer.Option(
            callback=_checked_name, help="Made if new. The first gets what was stored without keys."
        ),
    ] = "default",
    name: Annotated[str, typer.Option(callback=_checked_name, help="Who or what holds the key.")] = "",
    read_only: Annotated[bool, typer.Option("--read-only", help="The key may only read.")] = False,
) -> None:
    """Make a key and print it, once. From then on every request needs a key."""
    from app.storage.workspaces import create_key

    if not workspace:
        raise typer.BadParameter(messages.UNNAMED_WORKSPACE().message, param_hint="--workspace")
    with open_configured_database() as (_, database), database.write() as connection:
        key_id, secret = create_key(connection, workspace=workspace, name=name, read_only=read_only)
    typer.echo(f"Key {key_id} in the workspace {workspace}. It cannot be shown again:", err=True)
    typer.echo(secret)


@cli.command("list")
def list_all() -> None:
    """List the keys, without their secrets."""
    from app.storage.workspaces import list_keys

    with open_configured_database() as (_, database), database.read() as connection:
        keys = list_keys(connection)
    rows = [("ID", "WORKSPACE", "ACCESS", "CREATED", "REVOKED", "NAME")]
    for key in keys:
        access = "read-only" if key.read_only else "read-write"
        revoked = f"{key.revoked_at:%F}" if key.revoked_at else "-"
        rows.append((key.id, key.workspace, access, f"{key.created_at:%F}", revoked, key.name))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@cli.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID", help="As `keys list` shows it.")]) -> None:
    """Revoke a key, at once and on every server. Its workspace's data stay."""
    from app.storage.workspaces import revoke_key

    with open_configured_database() as (_, database), database.write() as connection:
        if not revoke_key(connection, key_id):
            raise SystemExit(messages.UNKNOWN_KEY_ID().message)
    typer.echo(f"Revoked {key_id}.")
