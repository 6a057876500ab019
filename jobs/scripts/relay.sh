#!/bin/bash
# Runs a program in a task for deploy-ci, through Nomad's exec. It works around these faults:
# - Nomad leaves a program running when its caller dies. So the program is stopped if the caller goes silent.
# - Nomad then reads no more output, and 1 MB of unread output makes Docker hang for this container. So the
#   caller requests each part of the output.
# - Podman does not forward the end of input. So input arrives in frames.
#
# Postgres is process 1, and treats a killed orphan process as a crash. So each process here waits for its
# children.
silence=$1
shift

# Secrets arrive on standard input, because Nomad logs the arguments.
IFS= read -r -t "$silence" mark || exit
while IFS= read -r -t "$silence" -d '' setting || exit; [ -n "$setting" ]; do export "$setting"; done

# The program starts once its pipes are open: 3 is its output and 4 is its input. A part is at most 256 kB.
if [ "$1" = --connect ]; then
  exec 4<>"/dev/tcp/127.0.0.1/$2" || exit
  coproc { read -r && exec cat <&4; }
  part=(bs=32768 count=8)
else
  # By default, pg_dump writes 4 kB at a time, and waking dd for each write slows both.
  ! command -v stdbuf >/dev/null || set -- stdbuf -o64K "$@"
  coproc { read -r && exec "$@"; }
  exec 4>&"${COPROC[1]}"
  part=(bs=32768 count=8 iflag=fullblock)
fi
program=$COPROC_PID
start=${COPROC[1]}
exec 3<&"${COPROC[0]}" 5>&1
echo >&"$start"
exec {start}>&-
trap '' PIPE

# A frame of input is a line with a length, and that many bytes.
feed() {
  while read -r -t "$silence" frame; do
    case $frame in
    beat) ;;
    more) echo ;;
    end) exec 4>&- ;;
    [1-9]*) dd "bs=$frame" count=1 iflag=fullblock 2>/dev/null >&4 || break ;;
    *) break ;;
    esac
  done
  kill "$program" 2>/dev/null
  exit 0
}
exec 6< <(feed)
exec 4>&-

# A mark follows each part. The last mark has the exit code, and only that mark shows that the output is
# complete.
say() { printf '\377%s%3s' "$mark" "$1"; }
while read -r <&6; do
  if ! report=$(LC_ALL=C dd "${part[@]}" 2>&1 <&3 >&5); then
    say 255
    break
  elif [[ $report == 0+0* ]]; then
    wait "$program"
    say $?
    break
  fi
  say ...
done

# Wait for the caller's reply, so that nothing closes while output is still in transit.
while read -r <&6; do :; done
wait
