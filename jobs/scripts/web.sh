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

# This route needs the database.
web_serves() {
  timeout 5 bash -c 'exec 3<>"/dev/tcp/$0/$1" && printf "GET /api/v1/teams HTTP/1.0\r\n\r\n" >&3 && read -r _ status _ <&3 && ((status < 500))' \
    "${CONCOURSE_BIND_IP:-127.0.0.1}" "$CONCOURSE_BIND_PORT" 2>/dev/null
}

{
  # Once the gateway listens, reload for any key that came while SIGHUP was ignored.
  until (: <>"/dev/tcp/${CONCOURSE_TSA_BIND_IP:-127.0.0.1}/$CONCOURSE_TSA_BIND_PORT") 2>/dev/null; do sleep 0.5; done
  kill -HUP $$

  # Only a restart fixes an emptied database. The migration is over by now, so this never cuts one short.
  # The first count allows the API a minute to follow the gateway.
  for ((chances = 12; chances > 0; chances--)); do
    sleep 5
    ! web_serves || chances=4
  done
  echo "Web does not answer, or cannot use its database, so it restarts" >&2
  kill -TERM $$ && sleep 10 && kill -KILL $$
} &

exec /usr/local/concourse/bin/concourse web
