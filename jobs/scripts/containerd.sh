# Prepares the containerd runtime. The start script calls these functions.

source "$NOMAD_TASK_DIR/network.sh"

# The programs are in the work directory, because the task's own directory may forbid running programs.
programs=$CONCOURSE_WORK_DIR/programs
export REAL_CONTAINERD=${CONCOURSE_CONTAINERD_BIN:-containerd} CONCOURSE_CONTAINERD_BIN=$programs/runtime/containerd
export PATH=$programs/iptables:$PATH
is_prepared=

prepare_runtime() {
  [ -z "$is_prepared" ] || return 0
  rm -rf "$programs" && mkdir -p "$programs"/{runtime,iptables} || return
  install "$NOMAD_TASK_DIR/runtime.sh" "$CONCOURSE_CONTAINERD_BIN" && ln -s containerd "$programs/runtime/runc" || return
  choose_iptables "$programs/iptables" || return
  trap remove_network EXIT
  prepare_network || { echo "The worker could not add the firewall rules that block builds from reaching web's tunnels" >&2 && return 1; }
  export KEPT_CONTAINERS=$(cd "$CONCOURSE_WORK_DIR/networkmounts" 2>/dev/null && echo *)
  # Concourse removes its own settings from the environment, so runtime.sh gets these under other names.
  export KEPT_NETWORK=$CONCOURSE_CONTAINERD_NETWORK_POOL KEPT_MTU=${CONCOURSE_CONTAINERD_MTU:-}
  export KEPT_CNI_PATH=${CONCOURSE_CONTAINERD_CNI_PLUGINS_DIR:-$(dirname "$(readlink -f "$concourse")")}
  is_prepared=yes
}

on_web_move() { [ -z "$is_prepared" ] || guard_tunnels; }
