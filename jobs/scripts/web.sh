#!/bin/bash
set -euo pipefail

# SIGHUP would end Concourse until it has migrated the database and set its own handler.
trap '' HUP

# Docker's proxy accepts connections before Postgres does, so ask whether it speaks TLS and await any reply.
postgres_answers() {
  timeout 5 bash -c 'exec 3<>"/dev/tcp/$0/$1" && printf "\0\0\0\10\4\322\26\57" >&3 && read -rn1 <&3' "$@" 2>/dev/null
}

echo "Waiting for the database"
until read -r host port <"$NOMAD_TASK_DIR/database" && postgres_answers "$host" "$port"; do sleep 1; done
export CONCOURSE_POSTGRES_HOST=$host CONCOURSE_POSTGRES_PORT=$port

# Once the gateway listens, reload for any key that came while SIGHUP was ignored.
{
  until (: <>"/dev/tcp/${CONCOURSE_TSA_BIND_IP:-127.0.0.1}/$CONCOURSE_TSA_BIND_PORT") 2>/dev/null; do sleep 0.5; done
  kill -HUP $$
} &

exec /usr/local/concourse/bin/concourse web
