"""A release's database on either server, and an upgrade of it that is killed again and again:

python -m tests.releases.upgrading
"""

import gc
import os
import signal
import sqlite3
import sys
from contextlib import closing

import django
import psycopg


def copy_to_postgresql(sample):
    """The same schema, from the release's migrations, with the same rows."""
    from django.db import connection
    from django.db.migrations.executor import MigrationExecutor

    with closing(sqlite3.connect(sample)) as old:
        newest = old.execute("SELECT app, MAX(name) FROM django_migrations GROUP BY app")
        MigrationExecutor(connection).migrate(newest.fetchall())
        tables = set(connection.introspection.table_names()) - {"django_migrations"}
        connection.close()
        with psycopg.connect(os.environ["DATABASE_URL"], options="-c timezone=UTC") as new:
            for table in tables:
                rows = old.execute(f'SELECT * FROM "{table}"')
                names = [f'"{each[0]}"' for each in rows.description]
                marks = ", ".join(["%s"] * len(names))
                for row in rows:
                    cells = [str(each) if isinstance(each, int | float) else each for each in row]
                    new.execute(
                        f'INSERT INTO "{table}" ({", ".join(names)}) VALUES ({marks})', cells
                    )
                sequence = f"pg_get_serial_sequence('{table}', 'id')"
                if '"id"' in names and new.execute(f"SELECT {sequence}").fetchone()[0]:
                    new.execute(f'SELECT setval({sequence}, MAX(id)) FROM "{table}"')


def upgrade_until_killed(survived, tell):
    """It dies at the first step that it has not died at before: while data is being moved, and
    just before a migration is recorded as done."""
    from django.db import connection

    from marketsite import database

    def execute_or_die(execute, sql, parameters, *more):
        is_record = sql.startswith('INSERT INTO "django_migrations"')
        step = " ".join(parameters[:2]) if is_record else sql
        if (is_record or sql.startswith("UPDATE")) and step not in survived:
            os.write(tell, step.encode())
            os.kill(os.getpid(), signal.SIGKILL)
        return execute(sql, parameters, *more)

    with connection.execute_wrapper(execute_or_die):
        database.migrate()


def main():
    django.setup()
    if len(sys.argv) > 1:
        copy_to_postgresql(sys.argv[1])
    from django.db.migrations.loader import MigrationLoader

    MigrationLoader(None)  # imports the migrations once, for all attempts
    gc.freeze()
    survived, (hear, tell) = set(), os.pipe()
    while child := os.fork():
        status = os.waitpid(child, 0)[1]
        if not os.WIFSIGNALED(status):
            print(len(survived))
            sys.exit(os.waitstatus_to_exitcode(status))
        survived.add(os.read(hear, 2**16).decode())
    upgrade_until_killed(survived, tell)


if __name__ == "__main__":
    main()
