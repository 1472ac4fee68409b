"""Tells who is calling. A copy of the keys lets gateways in while the database is down."""

from app.access import LOCAL_USER, Caller, key_digest
from app.errors import DatabaseDownError, UnauthenticatedError
from app.storage import keys
from app.storage.database import Connection, Database
from app.storage.keys import StoredKey

LOOKUP_S = 0.25


class Keyring:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._known: dict[str, StoredKey] = {}
        self._any_made = True

    async def refresh(self) -> None:
        self._known = {key.digest: key for key in await self._database.run(keys.every)}
        self._any_made = bool(self._known)

    async def any_made(self) -> bool:
        """Keys are never deleted, so only the answer "no" can go out of date."""
        if not self._any_made:
            await self._look_up(None)
        return self._any_made

    async def caller(self, key: str | None) -> Caller:
        digest = key_digest(key) if key else None
        await self._look_up(digest)
        if not self._any_made:
            return LOCAL_USER
        if digest is None:
            raise UnauthenticatedError(
                "Send an API key, as Authorization: Bearer KEY. Make one with islandmpc keys create."
            )
        found = self._known.get(digest)
        if found is None or found.revoked_at is not None:
            raise UnauthenticatedError(
                "This API key is unknown or revoked. Make one with islandmpc keys create."
            )
        return found.caller

    async def _look_up(self, digest: str | None) -> None:
        """Asked each time, so that making or revoking a key holds at once."""

        def read(connection: Connection) -> tuple[StoredKey | None, bool]:
            found = keys.find(connection, digest) if digest else None
            return found, found is not None or keys.any_made(connection)

        try:
            found, self._any_made = await self._database.run(read, LOOKUP_S, urgent=True)
        except DatabaseDownError:
            return
        if found is not None:
            self._known[found.digest] = found
