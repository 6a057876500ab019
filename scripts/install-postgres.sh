#!/bin/sh
# Installs Debian's Postgres server and the `age` program for the tests, unless they are already installed.
set -eu
packages=
command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || packages=postgresql
command -v age >/dev/null || packages="${packages:+$packages }age"
[ -n "$packages" ] || exit 0

missing() {
  echo "The tests need these packages: $packages. Install them, then run the command again." >&2
  exit 1
}
command -v apt-get >/dev/null || missing
if [ -t 0 ]; then
  printf 'The tests need these system packages: %s. Install them with apt-get? [y/N] ' "$packages" >&2
  read -r answer || missing
  case $answer in [yY] | [yY][eE][sS]) ;; *) missing ;; esac
fi
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
