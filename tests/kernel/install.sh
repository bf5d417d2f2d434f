#!/bin/sh
# Installs what the kernel tests need, as root on Debian 12. Does nothing if it is all there.
set -eu

packages="qemu-system-x86 acpica-tools busybox-static iw hostapd kmod cpio iproute2 util-linux"
cache=/var/cache/edgeloop-guest

missing=""
for package in $packages; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
[ -z "$missing" ] && [ -d "$cache" ] && exit 0

apt-get update -qq
# shellcheck disable=SC2086
[ -z "$missing" ] || DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing

if [ ! -d "$cache" ]; then
    # The guest's kernel is unpacked, not installed, so this machine's own boot is left alone.
    work=$(mktemp -d "$cache.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    cd "$work"
    image=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
    apt-get -o APT::Sandbox::User=root download -qq "$image"
    dpkg-deb -x ./*.deb kernel
    depmod -b kernel "$(ls kernel/lib/modules)"
    mv -T kernel "$cache"
fi
