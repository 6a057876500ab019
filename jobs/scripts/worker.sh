#!/bin/bash
set -uo pipefail

concourse=${HOST_CONCOURSE:-/usr/local/concourse/bin/concourse}
last_name_file=$NOMAD_ALLOC_DIR/data/worker-name
hold_file=$NOMAD_TASK_DIR/hold
stopping= released=
trap 'stopping=yes' USR2 TERM INT
# deploy-ci sends this signal when Concourse no longer needs a stopping worker.
trap 'released=$stopping' USR1

source "$NOMAD_TASK_DIR/turn.sh"

prepare_runtime() { :; }
on_web_move() { :; }
[ "$CONCOURSE_RUNTIME" != containerd ] || source "$NOMAD_TASK_DIR/containerd.sh"

# A worker reads its gateways' names only once, so keep those names pointing at the current web nodes.
follow_web() {
  local addresses hosts name index=0
  mapfile -t addresses < <(grep . "$NOMAD_TASK_DIR/gateways")
  [ "${#addresses[@]}" -gt 0 ] || return
  hosts=$(
    grep -v ' # gateway$' /etc/hosts
    for name in $GATEWAY_NAMES; do echo "${addresses[index++ % ${#addresses[@]}]} $name # gateway"; done
  )
  [ "$hosts" = "$(</etc/hosts)" ] || { on_web_move; echo "$hosts" >/etc/hosts; }
}

# Succeeds whenever a gateway accepts this node's key, even if no worker has that name.
retire() {
  reply=$(timeout 30 "$concourse" retire-worker --name "$1" 2>&1)
}

worker_runs() { kill -0 "$worker" 2>/dev/null; }

is_held() { grep -qs . "$hold_file"; }

if [ "$CONCOURSE_RUNTIME" = houdini ]; then
  # Houdini mounts /dev into volumes, and the volume sweeper would delete the devices through those mounts.
  mount -o remount,bind,ro /dev || exit 1
elif [ "$(</proc/self/cgroup)" = 0::/ ]; then
  # With cgroup v2, a group that contains processes cannot delegate controllers to the builds' groups.
  mkdir -p /sys/fs/cgroup/worker
  for pid in 1 $$; do echo "$pid" >/sys/fs/cgroup/worker/cgroup.procs; done
fi

# The name is stored in the work directory. A worker with an empty work directory therefore gets a new name, and
# Concourse never looks for old volumes there.
name_file=$CONCOURSE_WORK_DIR/worker-name
team_file=$CONCOURSE_WORK_DIR/worker-team
mkdir -p "$CONCOURSE_WORK_DIR"
# The name contains the pool and the node, and Concourse does not let a name change its team. So retire a name
# that is out of date.
if [ -s "$name_file" ] && [[ $(<"$name_file") != *-"$POOL-${NODE_ID:0:8}"-* || (-e $team_file && $(<"$team_file") != "${CONCOURSE_TEAM:-}") ]]; then
  cat "$name_file" >"$last_name_file" && rm "$name_file"
fi
echo "${CONCOURSE_TEAM:-}" >"$team_file"
[ -s "$name_file" ] || printf '%s-%s-%.8s-%04x%04x\n' "${NODE_NAME//[^A-Za-z0-9._-]/-}" "$POOL" "$NODE_ID" $RANDOM $RANDOM >"$name_file"
CONCOURSE_NAME=$(<"$name_file") || exit 1
export CONCOURSE_NAME

# Retires the name that a crash left registered. The same request also tests that web has this node's key.
await_gateway() {
  local last_name tries=0
  last_name=$(cat "$last_name_file" 2>/dev/null)
  [ -n "$last_name" ] && [ "$last_name" != "$CONCOURSE_NAME" ] || last_name=$CONCOURSE_NAME-probe
  until [ -n "$stopping" ] || { follow_web && retire "$last_name"; }; do
    # Concourse names the flag when it refuses a setting. Waiting does not fix that error.
    [[ ${reply:-} != *'`--'* ]] || { echo "$reply" >&2 && exit 1; }
    ((++tries % 30 != 20)) || echo "Waiting for a gateway that accepts this node's key: $(tail -n 1 <<<"${reply:-web is not running}")"
    if ((tries < 20)); then sleep 0.5; else sleep 2; fi
  done
}

await_resume() {
  ! is_held || echo "This worker is $(<"$hold_file"), and stays down until you run \`deploy-ci workers resume $NODE_ID\`"
  while is_held && [ -z "$stopping" ]; do sleep 1; done
}

# Succeeds whenever a gateway responds. Landing keeps the registration, and therefore also the caches in a kept
# work directory.
tell_gateway() {
  if [ -z "$leaving_since" ]; then
    retire "$CONCOURSE_NAME-probe"
  elif [ "${ON_STOP:-}" != land ]; then
    retire "$CONCOURSE_NAME"
  elif ! retire "$CONCOURSE_NAME-probe"; then
    return 1
  elif [ -n "${CONCOURSE_TEAM:-}" ]; then
    # land-worker cannot name a team, so a team's key cannot use it.
    kill -USR1 "$worker" 2>/dev/null || true
  else
    timeout 30 "$concourse" land-worker --name "$CONCOURSE_NAME" >/dev/null 2>&1 || true
  fi
}

# A worker with a hold waits in this container, so that a landed worker still has its volumes when it resumes.
worker=
while await_resume && await_gateway && [ -z "$stopping" ]; do
  ! is_held || continue
  prepare_runtime || exit 1
  echo "$CONCOURSE_NAME" >"$last_name_file"
  "${HOST_CONCOURSE:-/usr/local/bin/entrypoint.sh}" worker &
  worker=$!
  while worker_runs && [ -z "$stopping" ]; do
    follow_web
    note_peers
    sleep 1
  done
  [ -z "$stopping" ] && is_held || break
  wait "$worker"
  worker=
done

if [ -z "$worker" ]; then
  # The task was stopped while the worker was down. If the worker had landed, its volumes are deleted with this
  # container.
  [ "${ON_STOP:-}" = land ] || ! is_held || { follow_web && retire "$CONCOURSE_NAME"; }
  exit 0
fi

# Repeatedly ask a gateway to land or retire the worker, instead of sending the worker a signal. After a signal,
# the worker would drop its builds if web moved, and would wait forever if it was not connected. The worker
# exits when its builds have finished.
stopped_at=$SECONDS told_at=$SECONDS leaving_since= round=0
while worker_runs && [ -z "$released" ]; do
  follow_web
  note_peers
  if ((round++ % 3 == 0)); then
    [ -n "$leaving_since" ] || ! { is_held || may_leave; } || leaving_since=$SECONDS
    if tell_gateway; then
      told_at=$SECONDS
      # A retiring worker with no containers does not need to wait for Concourse's garbage collection and its
      # own next heartbeat.
      if [[ -n $leaving_since && ${ON_STOP:-} != land ]] && ((SECONDS - leaving_since >= 3)) && [ -z "$(containers)" ]; then
        # After this signal, the next signal makes the worker delete its registration.
        kill -USR2 "$worker" 2>/dev/null && sleep 0.5
        break
      fi
    else
      # If no gateway responds, wait for up to two minutes, but only if the worker may have builds.
      ((SECONDS - told_at < 120)) && [ -n "$(ls -A "$CONCOURSE_WORK_DIR/volumes/live" 2>/dev/null)" ] || break
    fi
  fi
  sleep 1
done

# The worker would wait for web to close its idle connections. Give it more time only if its work directory is
# kept.
kill -TERM "$worker" 2>/dev/null
[ "${ON_STOP:-}" = land ] && patience=10 || patience=2
for ((tick = 0; tick < patience * 5; tick++)); do worker_runs && sleep 0.2; done
kill -KILL "$worker" 2>/dev/null && exit 0
wait "$worker"
