#!/bin/bash
set -euo pipefail

# During an upgrade, the data is being read or renamed. If the data were missing, Postgres would create an empty
# database.
if [ -e "$PGDATA.new" ]; then
  echo "An upgrade of Postgres is not finished. Run deploy-ci upgrade again, or run deploy-ci upgrade --rollback." >&2
  exit 1
fi

# Connects over the container's own socket. psql reads the values from the environment and quotes them itself.
as_root() {
  psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --set VERBOSITY=terse --username "$POSTGRES_USER" "$@"
}

set_up_concourse() {
  as_root --dbname postgres <<'SQL'
\getenv user CONCOURSE_USER
\getenv password CONCOURSE_PASSWORD
\getenv database CONCOURSE_DATABASE
SET log_statement = none;
SET log_min_duration_statement = -1;
SET log_min_error_statement = panic;
SET client_min_messages = warning;
SET password_encryption = 'scram-sha-256';
SELECT 'CREATE ROLE network_clients' WHERE to_regrole('network_clients') IS NULL \gexec
SELECT format('CREATE ROLE %I', :'user') WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'user') \gexec
-- CREATEDB lets a restore fill a second database while the first still exists.
ALTER ROLE :"user" LOGIN CREATEDB PASSWORD :'password';
GRANT network_clients TO :"user";
SELECT format('CREATE DATABASE %I', :'database') WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = :'database') \gexec
ALTER DATABASE :"database" OWNER TO :"user";
SQL
}

# Connects to another database, because a session in Concourse's database would block the rename in a restore.
has_database() {
  as_root --dbname postgres --tuples-only <<'SQL' | grep yes >/dev/null
\getenv database CONCOURSE_DATABASE
SELECT 'yes' FROM pg_database WHERE datname = :'database';
SQL
}

# Set up the user and the database at each start, and again if the database is dropped. The temporary server
# that runs after initdb has no TCP port, so this waits for the real server.
while :; do
  until pg_isready --quiet --host 127.0.0.1 && set_up_concourse; do sleep 1; done
  while sleep 2 && has_database 2>/dev/null; do :; done
done &

# Root owns the volume, and Postgres needs permission to reach its own directory inside the volume.
chmod a+x "$(dirname "$PGDATA")"
exec docker-entrypoint.sh postgres -c "hba_file=$NOMAD_TASK_DIR/pg_hba.conf" "$@"
