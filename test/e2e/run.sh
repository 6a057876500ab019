#!/usr/bin/env bash
# Runs each named test file, or all, on a cluster of its own. docs/reference/testing.md lists what it needs.
set -euo pipefail
cd "$(dirname "$0")/../.."

PROGRAMS=(bao docker docker-registry dockerd fly fly-7.14.3 git ip iptables nomad nsenter openssl pg_dump pg_restore psql unshare)
IMAGES=(concourse/concourse:8.2.5 concourse/concourse:7.14.3 postgres:17 node:22-alpine busybox:stable)
export E2E_IMAGES=${E2E_IMAGES:-$PWD/.tools/images}
export E2E_GUEST=${E2E_GUEST:-$PWD/.tools/guest}

[ $# -gt 0 ] || set -- $(basename -s .test.ts test/e2e/*.test.ts)
if [[ " $*" == *' guest-'* ]]; then
  needs_guest=yes
  PROGRAMS+=(mke2fs qemu-system-x86_64)
  [ -s "$E2E_GUEST/system.img" ] || PROGRAMS+=(mmdebstrap)
  [[ " $*" != *' guest-podman'* ]] || PROGRAMS+=(nomad-driver-podman skopeo)
fi

# What only some files need. They load these images themselves.
EXTRA_IMAGES=()
[[ " $* " != *' postgres-major '* ]] || EXTRA_IMAGES+=(postgres:15)
[[ " $* " != *' newest '* ]] || { EXTRA_IMAGES+=(concourse/concourse:8.3.0) && PROGRAMS+=(fly-8.3.0); }
[[ " $* " != *' scaling '* ]] || PROGRAMS+=(nomad-autoscaler prometheus promtool)
[[ " $* " != *' generators '* ]] || PROGRAMS+=(jsonnet ldd)
[[ " $* " != *' registries '* ]] || PROGRAMS+=(htpasswd)
[[ " $* " != *' tutorial '* ]] || PROGRAMS+=(ssh ssh-keygen ssh-keyscan sshd)

missing=()
[ "$(id -u)" = 0 ] || missing+=("root's rights, to make namespaces")
for program in "${PROGRAMS[@]}"; do
  command -v "$program" >/dev/null || missing+=("the program $program")
done
if command -v nomad >/dev/null && [[ $(nomad version) != "Nomad v1.6.5"* ]]; then missing+=("Nomad 1.6.5 as nomad"); fi
save_images() {
  local directory=$1 image archive
  mkdir -p "$directory"
  for image in "${@:2}"; do
    archive=$directory/${image//[\/:]/_}.tar
    [ -s "$archive" ] || docker save --output "$archive" "$image" 2>/dev/null || missing+=("the image $image")
  done
}
save_images "$E2E_IMAGES" "${IMAGES[@]}"
save_images "$E2E_IMAGES/extra" "${EXTRA_IMAGES[@]}"
if [ "${#missing[@]}" -gt 0 ]; then
  printf 'make e2e is missing %s\n' "${missing[@]}" >&2
  exit 1
fi

[ -z "${needs_guest:-}" ] || [ -s "$E2E_GUEST/system.img" ] || bash test/e2e/guest/make.sh "$E2E_GUEST"

failed=()
for name in "$@"; do
  work=$(mktemp -d /var/tmp/deploy-ci-e2e.XXXXXX)
  # No route leads out of these namespaces, and every process and mount in them ends with the test.
  if E2E_DIR=$work unshare --net --mount --pid --fork --kill-child --mount-proc \
    bash -c 'vitest run --config test/e2e/vitest.config.js "$0"; exit $?' "test/e2e/$name.test.ts"; then
    rm -rf --one-file-system "$work"
  else
    rm -rf --one-file-system "$work/docker"
    failed+=("$name (logs in $work)")
  fi
done
[ "${#failed[@]}" = 0 ] || { printf 'failed: %s\n' "${failed[@]}" >&2; exit 1; }
