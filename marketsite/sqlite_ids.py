"""No id is used twice. To alter a table SQLite copies it, and forgets the ids of deleted rows."""

from typing import Any, Self

from django.db.backends.sqlite3.schema import DatabaseSchemaEditor


def keep_ids_through_migrations(connection: Any, **details: Any) -> None:
    """A receiver of `connection_created`, so that it holds however the database is migrated."""
    if connection.vendor == "sqlite":
        connection.SchemaEditorClass = _KeepingIds


class _KeepingIds(DatabaseSchemaEditor):
    def __enter__(self) -> Self:
        super().__enter__()
        self._highest_before = self._highest_ids()
        return self

    def __exit__(self, *raised: Any) -> None:
        if raised[0] is None:
            self._restore()  # within the migration's transaction
        super().__exit__(*raised)

    def _restore(self) -> None:
        now, tables = self._highest_ids(), self.connection.introspection.table_names()
        with self.connection.cursor() as cursor:
            for table, highest in self._highest_before.items():
                if table in tables and now.get(table, 0) < highest:
                    cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [table])
                    cursor.execute("INSERT INTO sqlite_sequence VALUES (%s, %s)", [table, highest])

    def _highest_ids(self) -> dict[str, int]:
        with self.connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'")
            if cursor.fetchone() is None:
                return {}
            cursor.execute("SELECT name, seq FROM sqlite_sequence")
            return dict(cursor.fetchall())
