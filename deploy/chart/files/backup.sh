#!/bin/sh
# Dumps the database at $DATABASE_URL into the current folder as $PREFIX-TIME.sql, and keeps the newest $KEEP dumps.
set -eu
umask 077

PGPASSWORD=$(tr -d '\r' <"$PASSWORD_FILE")
export PGPASSWORD
dump=$PREFIX-$(date -u +%Y%m%dT%H%M%SZ).sql
time_pattern='[0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9]T[0-9][0-9][0-9][0-9][0-9][0-9]Z'

# A job that was killed has left its unfinished dump.
find . -maxdepth 1 -name "$PREFIX-$time_pattern.sql.partial" -delete
trap 'rm -f "$dump.partial"' EXIT
pg_dump --clean --if-exists --no-owner --no-password --file "$dump.partial" "$DATABASE_URL"
# Dumps of an emptied database would push the good ones out.
if ! grep -q '^CREATE TABLE .*\.write_counter ' "$dump.partial"; then
    echo "The database holds no cloud, so nothing was saved." >&2
    exit 1
fi
mv "$dump.partial" "$dump"
sync .

# The new dump is left out of the sorting, so that it stays even if the clock has gone back.
find . -maxdepth 1 -name "$PREFIX-$time_pattern.sql" ! -name "$dump" | sort -r | tail -n "+$KEEP" | xargs -r rm
echo "Saved $dump."
