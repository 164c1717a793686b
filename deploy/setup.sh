#!/bin/sh
# Makes the certificates, passwords and folders that compose.yaml needs. Run it again to change the list of racks.
# It keeps what is there: delete secrets/broker/server.crt for a new certificate from the same authority.
set -eu
if [ $# -lt 1 ]; then
    echo "usage: sh setup.sh HOST [RACK...]    HOST is the name or IPv4 address by which others reach this machine" >&2
    exit 2
fi
host=$1
shift
case $host in
    "" | *[!A-Za-z0-9.-]*) echo "found '$host', wanted a host name or an IPv4 address" >&2; exit 2 ;;
    *[!0-9.]*) name="DNS:$host" ;;
    *) name="IP:$host" ;;
esac

cd "$(dirname "$0")"
umask 077
mkdir -p secrets/broker data/orchestrator data/simulated data/influxdb data/influxdb-config data/grafana
"${CELLRACK:-cellrack}" broker accounts simulated "$@" --out secrets/broker

new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
if [ ! -f secrets/ca.key ]; then
    # shellcheck disable=SC2086
    openssl req -x509 $new_key -days 7300 -subj "/CN=cellrack authority" -keyout secrets/ca.key -out secrets/ca.crt \
        -addext "keyUsage=critical,keyCertSign"
fi
if [ ! -f secrets/broker/server.crt ]; then
    printf '%s\n' "subjectAltName=$name,DNS:mosquitto,DNS:localhost,IP:127.0.0.1" "extendedKeyUsage=serverAuth" \
        "authorityKeyIdentifier=keyid" >secrets/server.ext
    # shellcheck disable=SC2086
    openssl req -new $new_key -subj /CN=cellrack -keyout secrets/broker/server.key -out secrets/server.csr
    openssl x509 -req -in secrets/server.csr -CA secrets/ca.crt -CAkey secrets/ca.key -days 3650 \
        -set_serial "0x$(openssl rand -hex 16)" -extfile secrets/server.ext -out secrets/broker/server.crt
    rm secrets/server.csr secrets/server.ext
fi

# No container runs as root. For root, they get the number of Mosquitto's user.
owner="$(id -u):$(id -g)"
if [ "$(id -u)" = 0 ]; then
    owner=1883:1883
    chown -R $owner data secrets/broker secrets/ca.crt
fi
if [ ! -f .env ]; then
    echo "CELLRACK_USER=$owner" >.env
    for secret in INFLUX_ADMIN_PASSWORD INFLUX_TOKEN INFLUX_GRAFANA_PASSWORD GRAFANA_ADMIN_PASSWORD; do
        echo "$secret=$(openssl rand -hex 24)" >>.env
    done
fi
echo "Next: docker compose up -d. Each rack needs secrets/ca.crt and its own secrets/broker/RACK.password" >&2
