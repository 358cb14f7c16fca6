#!/usr/bin/env bash
# Runs Keycloak for development on 127.0.0.1:8180 with the realm in this folder.
# It keeps nothing when it stops. Needs Maven and Java 21 or later.
# KC_* variables change Keycloak's settings.
set -euo pipefail
cd "$(dirname "$0")/../.."

JAVA_HOME=$(scripts/java-home.sh)
home=$(scripts/keycloak.sh)
mkdir -p "$home/data/import"
cp deploy/keycloak/shop-realm.json "$home/data/import/"

export JAVA_HOME
export KC_HTTP_PORT=${KC_HTTP_PORT:-8180}
export KC_BOOTSTRAP_ADMIN_USERNAME=${KC_BOOTSTRAP_ADMIN_USERNAME:-admin}
export KC_BOOTSTRAP_ADMIN_PASSWORD=${KC_BOOTSTRAP_ADMIN_PASSWORD:-admin}
# A local cache opens no port for clustering.
exec "$home/bin/kc.sh" start-dev --http-host=127.0.0.1 --cache=local --db=dev-mem --import-realm
