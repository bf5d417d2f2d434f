#!/bin/sh
# Unpacks QEMU and Debian's arm64 Python, as root on Debian 12. Does nothing if they are there.
# No package is installed, and apt works in a folder of its own, so this machine's packages and lists are left alone.
set -eu

cache=/var/cache/edgeloop-arm

# The tests that need these skip on any other machine.
[ "$(uname -m)" = x86_64 ] || exit 0
cmp -s "$0" "$cache/install.sh" && exit 0

work=$(mktemp -d "$cache.XXXXXX")
trap 'rm -rf "$work"' EXIT
mkdir -m 755 "$work/new"

# unpack ARCHITECTURE PACKAGE...
# Unpacks the packages, and all that they depend on, into a folder named after the architecture.
unpack() {
    architecture=$1
    shift
    state=$work/apt-$architecture
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    touch "$state/status"
    cat > "$state/apt.conf" <<END
APT::Architecture "$architecture";
#clear APT::Architectures;
APT::Architectures { "$architecture"; };
APT::Sandbox::User "root";
Dir::State "$state";
Dir::State::status "$state/status";
Dir::Cache "$state";
// This machine's hooks would refresh or clean its own caches.
#clear APT::Update;
END
    apt-get -qq --config-file "$state/apt.conf" update
    apt-get -qq --config-file "$state/apt.conf" install --download-only --no-install-recommends "$@"
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$work/new/$architecture"
    done
}

unpack amd64 qemu-user-static
mv "$work/new/amd64/usr/bin/qemu-aarch64-static" "$work/new"
rm -r "$work/new/amd64"

# NumPy's and pyzmq's wheels need the C++ library.
unpack arm64 python3 libstdc++6

cp "$0" "$work/new/install.sh"
rm -rf "$cache"
mv -T "$work/new" "$cache"
