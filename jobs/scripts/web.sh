#!/bin/bash
set -euo pipefail

# SIGHUP would kill Concourse until Concourse has migrated the database and set its own handler.
trap '' HUP

# Docker's proxy accepts connections before Postgres does. So send a TLS request, and wait for any reply.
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

# Web logs the Postgres error code for a table that does not exist.
has_lost_tables() {
  local log
  log=$(ls -t "$NOMAD_ALLOC_DIR/logs/$NOMAD_TASK_NAME".stdout.* 2>/dev/null | head -n 1) &&
    [[ $(tail -c 8192 "$log") == *'SQLSTATE 42P01'* ]]
}

restart_because() {
  echo "$1, so web restarts" >&2
  kill -TERM $$ && sleep 10 && kill -KILL $$
  exit
}

await_gateway() {
  until (: <>"/dev/tcp/${CONCOURSE_TSA_BIND_IP:-127.0.0.1}/$CONCOURSE_TSA_BIND_PORT") 2>/dev/null; do sleep 0.5; done
}

# Any pipeline's var source could send this file to any server as its token. Nomad writes the file again when
# its agent restarts.
remove_consul_token() {
  [[ ! -e $NOMAD_SECRETS_DIR/consul_token ]] || rm -f "$NOMAD_SECRETS_DIR/consul_token" || true
}
remove_consul_token

# Reload web when the keys or the certificate change. Nomad cannot do this safely: its signal fails a task that
# is restarting, and its script mode crashes clients of versions 1.8.3 and 1.8.4.
# The first round always reloads, in case a key arrived while SIGHUP was ignored.
{
  await_gateway
  loaded=none
  while kill -0 $$ 2>/dev/null; do
    remove_consul_token
    files=$(cat "$CONCOURSE_TSA_AUTHORIZED_KEYS" "${CONCOURSE_TSA_TEAM_AUTHORIZED_KEYS_FILE:-/dev/null}" \
      "${CONCOURSE_TLS_CERT:-/dev/null}") || files=$loaded
    [[ $files == "$loaded" ]] || kill -HUP $$
    loaded=$files
    sleep 0.5
  done
} &

{
  await_gateway

  # Only a restart fixes an emptied database. The migration has finished by now, so a restart never interrupts
  # it. The initial count gives the API a minute to start after the gateway.
  for ((chances = 12; chances > 0; chances--)); do
    for _ in {1..5}; do
      sleep 1
      [[ -z ${has_served:-} ]] || ! has_lost_tables || web_serves || restart_because "Web's database was emptied"
    done
    ! web_serves || chances=4 has_served=yes
    # After a new login to Vault, Nomad writes the templates again but may skip their change_mode.
    [[ $(<"$NOMAD_SECRETS_DIR/lookups.env") == *"$LOOKUP_TOKEN_PARENT"* ]] || restart_because "Web's token for vars is no longer valid"
  done
  restart_because "Web does not respond, or cannot use its database"
} &

exec /usr/local/concourse/bin/concourse web
