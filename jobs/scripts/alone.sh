#!/bin/bash
set -uo pipefail

# Nomad can give a node to a new worker of a counted pool while the old one there still finishes its builds.
# The two must share neither a kept work dir nor the node's network.
owner_file=$CONCOURSE_WORK_DIR/worker-address
trap 'exit 0' USR2 TERM INT
source "$NOMAD_TASK_DIR/turn.sh"

has_predecessor() {
  local reply=
  [ ! -s "$owner_file" ] || reply=$(http_get $(<"$owner_file") /)
  # The port may have gone to another service since. A worker's reply names its parts, or under 7.14 has no body.
  [[ $reply == *'"baggageclaim"'* || $reply == HTTP/1.?' 200'*'Content-Length: 0'* ]] ||
    [[ -n ${NOMAD_PORT_garden:-} && -n $(ask_runtime /ping) ]]
}

# A busy worker can miss one question.
for ((misses = 0; misses < 3; misses++)); do
  while has_predecessor; do
    [ -n "${said:-}" ] || echo "Waiting for the previous worker on this node to finish its builds"
    said=yes misses=0
    sleep 1
  done
  [ -z "${said:-}" ] || sleep 1
done

mkdir -p "$CONCOURSE_WORK_DIR" && echo "$NOMAD_IP_health $NOMAD_PORT_health" >"$owner_file" || exit 1
exec "$@"
