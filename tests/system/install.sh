#!/bin/sh
# Installs what the system tests need, as root on Debian 12. Does nothing if it is all there.
set -eu
cd "$(dirname "$0")/../.."

packages="iproute2 nftables util-linux systemd systemd-container mmdebstrap openssh-client python3-venv"
cache=/var/cache/edgeloop-system

missing=""
for package in $packages; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
if [ -n "$missing" ]; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi
mkdir -p "$cache"

# A bare Debian, which the tests boot as the machines of a lab.
if [ ! -d "$cache/debian" ]; then
    rm -rf "$cache/debian.new"
    mmdebstrap --quiet --variant=apt --include=systemd-sysv,dbus,openssh-server,sudo,python3-venv \
        bookworm "$cache/debian.new"
    mv -T "$cache/debian.new" "$cache/debian"
fi

if [ ! -x "$cache/ansible/bin/ansible-lint" ]; then
    /usr/bin/python3 -m venv --clear "$cache/ansible"
    "$cache/ansible/bin/pip" install --quiet ansible-core ansible-lint
fi

# Those machines reach nothing but each other, so their pip takes its packages from here.
if ! cmp -s pyproject.toml "$cache/wheels/pyproject.toml"; then
    rm -rf "$cache/wheels"
    "$cache/ansible/bin/pip" download --quiet --dest "$cache/wheels" '.[metrics]' hatchling
    cp pyproject.toml "$cache/wheels"
fi
