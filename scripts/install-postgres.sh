#!/bin/sh
# Installs Debian's Postgres server and the `age` program for the tests, unless they are there.
set -eu
packages=
command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || packages=postgresql
command -v age >/dev/null || packages="$packages age"
[ -n "$packages" ] || exit 0
if ! command -v apt-get >/dev/null; then
  echo "The tests need these on PATH: $packages" >&2
  exit 1
fi
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
