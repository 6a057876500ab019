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
# The official image has no CA bundle. The task `archive` writes one here before it opens the pipe.
[ -z "${PGSSLROOTCERT:-}" ] || [ -f "$PGSSLROOTCERT" ] || export PGSSLROOTCERT=$DUMP_DIR/public-cas.pem
pg_dump --version >version
echo "$PGHOST $PGPORT" >address

# Starts when the task `archive` opens the pipe. The pipe's end says nothing of success, so the status follows.
status=0
pg_dump "$@" >dump || status=$?
echo "$status" >status

# Nomad stops this sidecar when `archive` ends, and would take an earlier exit for a failure.
trap 'exit 0' TERM INT
while :; do sleep 1; done
