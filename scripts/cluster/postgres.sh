# shellcheck shell=bash
# Sourced by `scenario`: a PostgreSQL server beside the cluster, which takes only TLS and a password.

# Starts the server postgres.test on the address $2. Its new folder $1 gets the files `password` and `server.crt`.
start_postgres() {
    local programs as_nobody=(setpriv --reuid nobody --regid nogroup --clear-groups env --chdir "$1")
    programs=$(PYTHONPATH=scripts python3 -c 'from support.postgres import programs; print(programs())')
    mkdir "$1"
    openssl rand -hex 16 >"$1/password"
    openssl req -x509 -newkey rsa:2048 -noenc -subj /CN=postgres -addext "subjectAltName=DNS:postgres.test" \
        -keyout "$1/server.key" -out "$1/server.crt" 2>/dev/null
    printf 'local all all trust\nhostssl fletch fletch all scram-sha-256\n' >"$1/hba.conf"
    chown --recursive nobody: "$1"
    chmod o+x "$1/.."
    chmod go= "$1"
    "${as_nobody[@]}" "$programs/initdb" --pgdata data --username postgres --auth trust --encoding UTF8 --no-sync >/dev/null
    "${as_nobody[@]}" "$programs/postgres" -D data -h "$2" -k "$1" -c max_connections=410 -c "hba_file=$1/hba.conf" \
        -c ssl=on -c "ssl_cert_file=$1/server.crt" -c "ssl_key_file=$1/server.key" \
        -c dynamic_shared_memory_type=sysv &>"$1.log" &
    export PGHOST=$1
    await PostgreSQL pg_isready
    psql --quiet --username postgres <<<"CREATE ROLE fletch LOGIN PASSWORD '$(<"$1/password")';
        CREATE DATABASE fletch OWNER fletch;"
}

# Runs psql on Fletch's database, as its owner.
sql() {
    psql --quiet --no-psqlrc --set ON_ERROR_STOP=1 --username fletch "$@"
}
