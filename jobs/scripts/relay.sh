#!/bin/bash
# Runs a program in a task for deploy-ci, through Nomad's exec. Nomad leaves a program running when its caller dies, and
# Podman does not pass on the end of input. So input comes in frames, and silence stops the program.
#
# Postgres is process 1, and takes the violent end of an orphan for a crash. So each process here waits for its children.
silence=$1
shift

# Secrets come this way, because Nomad logs the arguments.
IFS= read -r -t "$silence" mark || exit
while IFS= read -r -t "$silence" -d '' setting || exit; [ -n "$setting" ]; do export "$setting"; done

# A frame is a line with a length, and that many bytes.
feed() {
  while read -r -t "$silence" frame; do
    case $frame in
    beat) ;;
    end) exec >/dev/null ;;
    [1-9]*) dd "bs=$frame" count=1 iflag=fullblock 2>/dev/null || break ;;
    *) break ;;
    esac
  done
  kill -USR1 $$
  exit 0
}

stop() { stopped=yes && kill "$program" 2>/dev/null; }
trap stop USR1
if [ "$1" = --connect ]; then
  exec 3<>"/dev/tcp/127.0.0.1/$2" || exit
  feed <&0 >&3 &
  set -- cat
else
  exec 3< <(feed)
fi
feeder=$!
"$@" <&3 &
program=$!
exec 3<&-
[ -z "$stopped" ] || stop

# The signal cuts the first wait short.
wait "$program"
wait "$program"
status=$?

# Only this shows that the output is whole. The caller answers it, so that nothing closes while output is on its way.
if [ -z "$stopped" ]; then
  printf '\377%s%03d' "$mark" "$status" &
  program=$!
  [ -z "$stopped" ] || stop
fi
wait "$feeder"
wait
