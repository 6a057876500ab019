#!/bin/bash
set -euo pipefail

if ! read -r PGHOST PGPORT <"$NOMAD_TASK_DIR/database"; then
  echo "The database is not running" >&2
  exit 1
fi
export PGHOST PGPORT

mkdir -m 700 "$DUMP_DIR"
cd "$DUMP_DIR"
mkfifo dump
# The official image has no CA bundle. The task `archive` writes a bundle here before it opens the pipe.
[ -z "${PGSSLROOTCERT:-}" ] || [ -f "$PGSSLROOTCERT" ] || export PGSSLROOTCERT=$DUMP_DIR/public-cas.pem
pg_dump --version >version
echo "$PGHOST $PGPORT" >address

# pg_dump starts when the task `archive` opens the pipe. The end of the pipe does not mean that the dump
# succeeded, so the exit status is written to a file.
status=0
pg_dump "$@" >dump || status=$?
echo "$status" >status

# Nomad stops this sidecar when `archive` exits, and would treat an earlier exit as a failure.
trap 'exit 0' TERM INT
while :; do sleep 1; done
