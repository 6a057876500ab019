#!/bin/bash
set -euo pipefail

# Concourse mounts this directory over /etc/ssl/certs in each resource's container, so the directory must also
# contain the public CAs.
mkdir -p "$CONCOURSE_CERTS_DIR"
{
  for bundle in /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-bundle.crt; do
    [ ! -f "$bundle" ] || { cat "$bundle" && echo && break; }
  done
  cat "$NOMAD_TASK_DIR/trusted-cas.pem"
} >"$CONCOURSE_CERTS_DIR/ca-certificates.crt"
ln -sf ca-certificates.crt "$CONCOURSE_CERTS_DIR/ca-bundle.crt"

exec "$@"
