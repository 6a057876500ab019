#!/bin/bash
set -uo pipefail

concourse=/usr/local/concourse/bin/concourse
last_name_file=$NOMAD_ALLOC_DIR/data/worker-name
stopping=
trap 'stopping=yes' USR2 TERM INT

# A worker reads its gateways' names once, so keep those names pointing at where web runs now.
follow_web() {
  local addresses hosts name index=0
  mapfile -t addresses < <(grep . "$NOMAD_TASK_DIR/gateways")
  [ "${#addresses[@]}" -gt 0 ] || return
  hosts=$(
    grep -v ' # gateway$' /etc/hosts
    for name in $GATEWAY_NAMES; do echo "${addresses[index++ % ${#addresses[@]}]} $name # gateway"; done
  )
  [ "$hosts" = "$(</etc/hosts)" ] || echo "$hosts" >/etc/hosts
}

# Succeeds whenever a gateway takes this node's key, also if it knows no such worker.
retire() {
  reply=$(timeout 30 "$concourse" retire-worker --name "$1" 2>&1)
}

worker_runs() { kill -0 "$worker" 2>/dev/null; }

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
mkdir -p "$CONCOURSE_WORK_DIR"
[ -s "$name_file" ] || printf '%s-%s-%.8s-%04x%04x\n' "${NODE_NAME//[^A-Za-z0-9._-]/-}" "$POOL" "$NODE_ID" $RANDOM $RANDOM >"$name_file"
CONCOURSE_NAME=$(<"$name_file") || exit 1
export CONCOURSE_NAME

# Retiring what a crash left registered doubles as the test that web has this node's key.
last_name=$(cat "$last_name_file" 2>/dev/null)
[ -n "$last_name" ] && [ "$last_name" != "$CONCOURSE_NAME" ] || last_name=$CONCOURSE_NAME-probe
tries=0
until follow_web && retire "$last_name"; do
  [ -z "$stopping" ] || exit 0
  ((++tries % 30 != 20)) || echo "Waiting for a gateway that takes this node's key: $(tail -n 1 <<<"${reply:-web is not running}")"
  if ((tries < 20)); then sleep 0.5; else sleep 2; fi
done
[ -z "$stopping" ] || exit 0
echo "$CONCOURSE_NAME" >"$last_name_file"

/usr/local/bin/entrypoint.sh worker &
worker=$!

while worker_runs && [ -z "$stopping" ]; do
  follow_web
  sleep 1
done

# Retire from outside, again and again. On SIGUSR2 the worker would drop its builds if web moved meanwhile,
# and would wait without end if it was not connected. It exits when its builds are done.
told_at=$SECONDS
while worker_runs; do
  follow_web
  if retire "$CONCOURSE_NAME"; then
    told_at=$SECONDS
  else
    # With no gateway, wait two minutes for one, and only if there can be builds.
    ((SECONDS - told_at < 120)) && [ -n "$(ls -A "$CONCOURSE_WORK_DIR/volumes/live" 2>/dev/null)" ] || break
  fi
  sleep 3
done

kill -TERM "$worker" 2>/dev/null
wait "$worker"
