#!/bin/sh
# Written by `morrowatt install-service`: runs morrowatt on the service's config and store.
set -eu
[ "$(id -u)" = 0 ] || exec sudo -- "$0" "$@"

program=/opt/morrowatt/bin/morrowatt
export MORROWATT_CONFIG=/etc/morrowatt/config.toml
case "${1:-}" in
    install-service) exec "$program" "$@" ;;
esac

# As the service's user, so that all it stores stays the service's, but able to read the caller's files.
umask 022
export CREDENTIALS_DIRECTORY=/etc/morrowatt HOME=/var/lib/morrowatt PYTHONNOUSERSITE=1
exec setpriv --reuid morrowatt --regid morrowatt --init-groups \
    --securebits +no_setuid_fixup --inh-caps +dac_read_search --ambient-caps +dac_read_search \
    --no-new-privs "$program" "$@"
