# Decides when a stopping worker may retire. A retiring worker accepts no new steps, and a step ends with an
# error if it finds no worker. So a stopping worker keeps working until another worker of its pool is running,
# or until it has no builds.

# By service ID: where each peer's health check listens, and when Nomad last listed the peer.
declare -A peer_address=() peer_listed=()
self_listed= noted_at=0 covered_since= active_at=0 known_containers=

# Nomad removes a worker from this list just before it tells that worker to stop.
note_peers() {
  local id host port hold
  noted_at=$SECONDS
  while read -r id host port hold; do
    if [[ $id == *"$NOMAD_ALLOC_ID"* ]]; then
      self_listed=$noted_at
    elif [ -n "$id" ]; then
      peer_address[$id]="$host $port"
      # A peer with a hold accepts no new steps, so treat it like a peer that was stopped long ago.
      [ -n "$hold" ] && peer_listed[$id]=-100 || peer_listed[$id]=$noted_at
    fi
  done <"$NOMAD_TASK_DIR/peers"
}

http_get() {
  timeout 2 bash -c 'exec 3<>"/dev/tcp/$0/$1" && printf "GET %s HTTP/1.0\r\n\r\n" "$2" >&3 && cat <&3' "$@" 2>/dev/null
}

peer_works() { [[ $(http_get ${peer_address[$1]} /) == HTTP/1.?' 200'* ]]; }

ask_runtime() { http_get "${CONCOURSE_BIND_IP:-127.0.0.1}" "${CONCOURSE_BIND_PORT:-7777}" "$1"; }

containers() { ask_runtime /containers | grep -oE '[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}'; }

# A step's process has a different root directory from this script. A container's init process also has a
# different root, but it does no work.
step_process_runs() {
  local process name
  for process in /proc/[0-9]*; do
    read -r name 2>/dev/null <"$process/comm" || continue
    [[ $name == *-init || $process/root -ef / ]] || return 0
  done
  return 1
}

# Concourse gives a container an exit status when its step ends, unless the build was aborted.
note_activity() {
  local handle handles
  handles=$(containers)
  for handle in $handles; do
    if [[ $known_containers != *$handle* ]] ||
      { step_process_runs && [[ $(ask_runtime "/containers/$handle/properties") != *exit-status* ]]; }; then
      active_at=$SECONDS
      break
    fi
  done
  known_containers=$handles
  [ -n "$handles" ] || active_at=-100
}

may_leave() {
  local id later needed= covered=
  for id in "${!peer_listed[@]}"; do
    ((peer_listed[$id] == noted_at)) && peer_works "$id" && covered=yes && break
  done
  if [ -n "$covered" ]; then
    # Wait long enough to see whether that peer was stopped at the same moment.
    ((SECONDS - ${covered_since:=$SECONDS} >= 5))
    return
  fi
  covered_since=

  # If several workers were stopped together, the worker with the highest ID stays for the others. Each worker
  # measures the time itself, and the results can differ. So the time window in which a worker stays for its
  # peers is wider than the window in which it relies on them.
  for id in "${!peer_listed[@]}"; do
    later=$((peer_listed[$id] - ${self_listed:-$stopped_at}))
    if ((peer_listed[$id] == noted_at)) || ! peer_works "$id"; then
      continue
    elif [[ ${id#*-task-} > $NOMAD_ALLOC_ID ]]; then
      ((later < -1 || later > 1)) || return 0
      ((later > -4)) || needed=yes
    else
      ((later > 2)) || needed=yes
    fi
  done

  # Between two steps of a build, nothing runs for a moment.
  note_activity
  [ -z "$needed" ] && ((SECONDS - active_at >= 15)) && return 0
  [ -n "${said_staying:-}" ] || echo "No other worker of the pool is running, so this worker keeps working until its builds finish"
  said_staying=yes
  return 1
}
