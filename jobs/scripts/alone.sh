#!/bin/bash
set -uo pipefail

# In a pool with a count, Nomad can start a new worker on a node where the old worker is still finishing its
# builds. The two workers must not share a kept work directory or the node's network.
owner_file=$CONCOURSE_WORK_DIR/worker-address
trap 'exit 0' USR2 TERM INT
source "$NOMAD_TASK_DIR/turn.sh"

has_predecessor() {
  local reply=
  [ ! -s "$owner_file" ] || reply=$(http_get $(<"$owner_file") /)
  # Another service may have the port by now. A worker's reply lists its components, or is empty in 7.14.
  [[ $reply == *'"baggageclaim"'* || $reply == HTTP/1.?' 200'*'Content-Length: 0'* ]] ||
    [[ -n ${NOMAD_PORT_garden:-} && -n $(ask_runtime /ping) ]]
}

# A busy worker can miss a request, so ask three times.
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
