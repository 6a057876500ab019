#!/bin/bash
# Moves the data to another major version of Postgres while the database job is stopped. The task `old` writes a
# dump to a pipe, and the task `new` loads the dump into $NEW. The copy replaces the data only after it has been
# verified. Each part is safe to repeat.
set -euo pipefail

NEW=$PGDATA.new
EXCHANGE=$NOMAD_ALLOC_DIR/tmp
export PGHOST=$NOMAD_TASK_DIR PGUSER=$SUPERUSER PGDATABASE=postgres
become=$(command -v gosu || command -v su-exec)

fail() {
  echo "$*" >&2
  exit 1
}

sql() { psql --no-psqlrc --quiet --no-align --tuples-only --set ON_ERROR_STOP=1 --set VERBOSITY=terse "$@"; }

require_old_data() {
  [ "$(cat "$PGDATA/PG_VERSION")" = "$FROM" ] || fail "$PGDATA does not contain the data of Postgres $FROM"
}

require_image() {
  [[ $(postgres --version) =~ \)\ $1[^0-9] ]] || fail "This image has $(postgres --version), but its tag says $1"
}

stop_server() {
  kill -INT "$server"
  wait "$server"
  trap - EXIT
}

# This server has no TCP port, so no other client can change the data.
start_server() {
  "$become" postgres postgres "$@" -c listen_addresses= -c "unix_socket_directories=$PGHOST" -c autovacuum=off \
    -c shared_buffers=64MB -c max_connections=20 -c max_locks_per_transaction=2048 -c dynamic_shared_memory_type=sysv \
    -c log_min_messages=fatal -c log_min_error_statement=panic &
  server=$!
  trap stop_server EXIT
  until pg_isready --quiet; do
    kill -0 "$server" 2>/dev/null || { trap - EXIT && fail "Postgres did not start"; }
    sleep 0.2
  done
}

# Bash handles a signal only between commands, or while it waits.
interruptible() {
  "$@" &
  wait $!
}
trap 'exit 1' INT TERM

# Prints the number of rows in each table and the value of each sequence, for every database.
inventory() {
  sql --record-separator-zero -c 'SELECT datname FROM pg_database WHERE datallowconn AND datconnlimit <> -2 ORDER BY 1' |
    while IFS= read -r -d '' database; do
      PGDATABASE=$database sql <<'SQL'
SELECT format('SELECT current_database(), %L, count(*) FROM ONLY %I.%I', relname, nspname, relname)
FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
WHERE relkind = 'r' AND nspname !~ '^(pg_|information_schema$)'
  AND pg_class.oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e')
ORDER BY nspname, relname \gexec
SELECT current_database(), sequencename, last_value FROM pg_sequences ORDER BY schemaname, sequencename;
SQL
    done
}

dump() {
  pg_dumpall --quote-all-identifiers >"$EXCHANGE/dump"
  inventory >"$EXCHANGE/inventory"
}

# Omits the superuser, which initdb has already created, and the statements that an older Postgres does not
# support. Rows are not changed.
load() {
  local edits=(-e '/^COPY .* FROM stdin;$/,/^\\\.$/b' -e '/^SET transaction_timeout = 0;$/d')
  edits+=(-e "/^CREATE ROLE \"$(sed 's/[].[*^$\/]/\\&/g' <<<"$SUPERUSER")\";\$/d")
  ((TO >= 16)) || edits+=(-e '/^GRANT /s/\( WITH\|,\) INHERIT TRUE//')
  sql -c '\restrict test' 2>/dev/null || edits+=(-e '/^\\\(un\)\?restrict /d')
  LC_ALL=C sed "${edits[@]}" <"$EXCHANGE/dump" | sql >/dev/null
  # The end of the pipe does not mean that the dump succeeded. If `old` fails, Nomad stops this task.
  until [ -e "$EXCHANGE/dumped" ]; do sleep 0.2; done
  inventory | diff "$EXCHANGE/inventory" - >&2 || fail "The copy differs from the old data"
  # A dump has no statistics, and the scheduler's queries are very slow without them.
  vacuumdb --all --analyze-only --quiet
}

require_room() {
  local needed free
  needed=$(($(du -sk "$PGDATA/base" | cut -f1) + SPARE_KB))
  free=$(df -Pk "$PGDATA" | awk 'END { print $(NF - 2) }')
  ((free >= needed)) || fail "The copy needs $((needed / 1024)) MB, but the volume has $((free / 1024)) MB free"
}

copy() {
  require_image "$TO"
  require_old_data
  rm -rf "$NEW"
  require_room
  mkdir -m 700 "$NEW"
  chown "$("$become" postgres id -u)" "$NEW"
  "$become" postgres initdb --pgdata "$NEW" --username "$SUPERUSER" --auth trust --no-sync >/dev/null
  # Keep the settings that ALTER SYSTEM has written.
  cat "$PGDATA/postgresql.auto.conf" >"$NEW/postgresql.auto.conf"
  # Start with the job's settings, so that the move stops here if this version does not support one of them.
  start_server -D "$NEW" "$@" -c fsync=off -c wal_level=minimal -c max_wal_senders=0 -c max_wal_size=256MB \
    -c archive_mode=off
  mkfifo -m 600 "$EXCHANGE/dump"
  interruptible load
  stop_server
  "$become" postgres initdb --pgdata "$NEW" --sync-only >/dev/null
  mv "$PGDATA" "$OLD"
}

case $1 in
old)
  [ ! -d "$OLD" ] || exit 0
  require_image "$FROM"
  require_old_data
  until [ -p "$EXCHANGE/dump" ]; do sleep 0.2; done
  start_server -D "$PGDATA"
  interruptible dump
  stop_server
  touch "$EXCHANGE/dumped"
  ;;
new)
  [ -d "$OLD" ] || copy "${@:2}"
  [ -e "$PGDATA" ] || mv "$NEW" "$PGDATA"
  sync "${PGDATA%/*}"
  ;;
undo)
  if [ -d "$OLD" ]; then
    [ ! -e "$PGDATA" ] || mv "$PGDATA" "$NEW"
    mv "$OLD" "$PGDATA"
  fi
  require_old_data
  if [ -n "${SET_ASIDE:-}" ] && [ -e "$NEW" ]; then mv "$NEW" "$SET_ASIDE"; else rm -rf "$NEW"; fi
  sync "${PGDATA%/*}"
  ;;
drop)
  rm -rf "$OLD"
  ;;
esac
