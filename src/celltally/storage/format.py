"""Stored formats: a version number, and the steps that lead to it from an empty database."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from celltally.errors import UsageError
from celltally.storage.database import Database

Step = str | Callable[[Database], None]  # SQL statements that each end a line with `;`, or code.

# Held while an older store is upgraded. It raises if that would harm a program that is using it.
Guard = Callable[[Database], AbstractContextManager[None]]


def unguarded(_: Database) -> AbstractContextManager[None]:
    return nullcontext()


@dataclass(frozen=True)
class Format:
    """The tables of one stored thing, as the steps that make them.

    Step n leads from version n - 1 to version n. A new store takes every step, so it cannot differ
    from an upgraded one. A step that has been released is never changed.
    """

    name: str  # How messages name the thing.
    steps: Sequence[Step]
    table: str  # Where the version is kept.
    column: str
    row: str = "1 = 1"
    finish: Step = ""  # Taken at the end of every upgrade.

    @classmethod
    def part(cls, name: str, steps: Sequence[Step]) -> "Format":
        """The format of some tables that live in another's database, which has a table `parts`."""
        listed = f"INSERT INTO parts VALUES ('{name}', 0)"

        def first(database: Database) -> None:
            database.run(listed)
            take(steps[0], database)

        return cls(name, [first, *steps[1:]], "parts", "version", f"name = '{name}'")

    @property
    def version(self) -> int:
        return len(self.steps)

    def stored_version(self, database: Database) -> int:
        """The version that the database has, or 0. A newer one than ours is refused by name."""
        if self.table not in database.tables():
            return 0
        rows = database.run(f"SELECT {self.column} FROM {self.table} WHERE {self.row}")
        stored = int(rows[0][0]) if rows else 0
        if stored > self.version:
            cause = f"the {self.name} has format version {stored}"
            cause += f", and this celltally reads {self.version}"
            raise UsageError(database.place, cause, "upgrade celltally")
        return stored

    def upgrade(self, database: Database, guard: Guard = unguarded) -> None:
        """Take the steps that are missing, in one transaction: a crash leaves old or new."""
        stored = self.stored_version(database)
        if stored == self.version:
            return
        with guard(database) if stored else nullcontext(), database.upgrading():
            # Read again, since another process may have been first.
            for step in [*self.steps[self.stored_version(database) :], self.finish]:
                take(step, database)
            database.run(f"UPDATE {self.table} SET {self.column} = {self.version} WHERE {self.row}")


def take(step: Step, database: Database) -> None:
    """Run one step, within the caller's transaction."""
    if callable(step):
        step(database)
        return
    for statement in filter(str.strip, step.split(";\n")):
        database.run(statement)
