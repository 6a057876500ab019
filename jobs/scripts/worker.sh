#!/bin/bash
set -uo pipefail

concourse=${HOST_CONCOURSE:-/usr/local/concourse/bin/concourse}
last_name_file=$NOMAD_ALLOC_DIR/data/worker-name
hold_file=$NOMAD_TASK_DIR/hold
stopping= released=
trap 'stopping=yes' USR2 TERM INT
# deploy-ci sends this once Concourse has no more use for a stopping worker.
trap 'released=$stopping' USR1

source "$NOMAD_TASK_DIR/turn.sh"

prepare_runtime() { :; }
on_web_move() { :; }
[ "$CONCOURSE_RUNTIME" != containerd ] || source "$NOMAD_TASK_DIR/containerd.sh"

# A worker reads its gateways' names once, so keep those names pointing at where web runs now.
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

# Succeeds whenever a gateway takes this node's key, also if it knows no such worker.
retire() {
  reply=$(timeout 30 "$concourse" retire-worker --name "$1" 2>&1)
}

worker_runs() { kill -0 "$worker" 2>/dev/null; }

is_held() { grep -qs . "$hold_file"; }

if [ "$CONCOURSE_RUNTIME" = houdini ]; then
  # Houdini binds /dev into volumes, and their sweeper would delete the devices through it.
  mount -o remount,bind,ro /dev || exit 1
elif [ "$(</proc/self/cgroup)" = 0::/ ]; then
  # With cgroup v2, a group that holds processes cannot give controllers to the builds' groups.
  mkdir -p /sys/fs/cgroup/worker
  for pid in 1 $$; do echo "$pid" >/sys/fs/cgroup/worker/cgroup.procs; done
fi

# The name lives and dies with the work dir, so Concourse never looks for old volumes in an empty one.
name_file=$CONCOURSE_WORK_DIR/worker-name
team_file=$CONCOURSE_WORK_DIR/worker-team
mkdir -p "$CONCOURSE_WORK_DIR"
# The name tells the pool and the node, and Concourse lets no name change its team. So retire an outdated one.
if [ -s "$name_file" ] && [[ $(<"$name_file") != *-"$POOL-${NODE_ID:0:8}"-* || (-e $team_file && $(<"$team_file") != "${CONCOURSE_TEAM:-}") ]]; then
  cat "$name_file" >"$last_name_file" && rm "$name_file"
fi
echo "${CONCOURSE_TEAM:-}" >"$team_file"
[ -s "$name_file" ] || printf '%s-%s-%.8s-%04x%04x\n' "${NODE_NAME//[^A-Za-z0-9._-]/-}" "$POOL" "$NODE_ID" $RANDOM $RANDOM >"$name_file"
CONCOURSE_NAME=$(<"$name_file") || exit 1
export CONCOURSE_NAME

# Retiring what a crash left registered doubles as the test that web has this node's key.
await_gateway() {
  local last_name tries=0
  last_name=$(cat "$last_name_file" 2>/dev/null)
  [ -n "$last_name" ] && [ "$last_name" != "$CONCOURSE_NAME" ] || last_name=$CONCOURSE_NAME-probe
  until [ -n "$stopping" ] || { follow_web && retire "$last_name"; }; do
    # Concourse names the flag when it refuses a setting, which no waiting will mend.
    [[ ${reply:-} != *'`--'* ]] || { echo "$reply" >&2 && exit 1; }
    ((++tries % 30 != 20)) || echo "Waiting for a gateway that takes this node's key: $(tail -n 1 <<<"${reply:-web is not running}")"
    if ((tries < 20)); then sleep 0.5; else sleep 2; fi
  done
}

await_resume() {
  ! is_held || echo "This worker is $(<"$hold_file"), and stays down until \`deploy-ci workers resume $NODE_ID\`"
  while is_held && [ -z "$stopping" ]; do sleep 1; done
}

# Succeeds whenever a gateway answers. Landing keeps the registration, and so the caches of a kept work dir.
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

# A held worker waits in this container, so that a landed one finds its volumes again.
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
  # Stopped while it was down. If it had landed, its volumes go with this container.
  [ "${ON_STOP:-}" = land ] || ! is_held || { follow_web && retire "$CONCOURSE_NAME"; }
  exit 0
fi

# Ask from outside, again and again. On a signal the worker would drop its builds if web moved meanwhile,
# and would wait without end if it was not connected. It exits when its builds are done.
stopped_at=$SECONDS told_at=$SECONDS leaving_since= round=0
while worker_runs && [ -z "$released" ]; do
  follow_web
  note_peers
  if ((round++ % 3 == 0)); then
    [ -n "$leaving_since" ] || ! { is_held || may_leave; } || leaving_since=$SECONDS
    if tell_gateway; then
      told_at=$SECONDS
      # With no container, a retiring worker need not wait for Concourse's collection and its own next heartbeat.
      if [[ -n $leaving_since && ${ON_STOP:-} != land ]] && ((SECONDS - leaving_since >= 3)) && [ -z "$(containers)" ]; then
        # After this signal, the next one makes the worker delete its registration.
        kill -USR2 "$worker" 2>/dev/null && sleep 0.5
        break
      fi
    else
      # With no gateway, wait two minutes for one, and only if there can be builds.
      ((SECONDS - told_at < 120)) && [ -n "$(ls -A "$CONCOURSE_WORK_DIR/volumes/live" 2>/dev/null)" ] || break
    fi
  fi
  sleep 1
done

# The worker would wait for web to close its idle connections. Only a kept work dir is worth more patience.
kill -TERM "$worker" 2>/dev/null
[ "${ON_STOP:-}" = land ] && patience=10 || patience=2
for ((tick = 0; tick < patience * 5; tick++)); do worker_runs && sleep 0.2; done
kill -KILL "$worker" 2>/dev/null && exit 0
wait "$worker"
