#!/bin/sh
# Install the Debian packages named that are missing. Where that is not allowed, say how to.
set -u

if ! command -v dpkg-query > /dev/null; then
    echo "This is not Debian, so no system package is installed. a2fdm doctor names what is missing." >&2
    exit 0
fi

missing=""
for package in "$@"; do
    # Newer releases have renamed some libraries with the ending t64.
    dpkg-query --show --showformat '${Status}\n' "$package" "${package}t64" 2> /dev/null |
        grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

# The recommended packages include SoapySDR's remote module, which searches the network.
install="apt-get install --yes --no-install-recommends$missing"
if [ "$(id -u)" = 0 ]; then
    as_root="env"
elif sudo -n true 2> /dev/null; then
    as_root="sudo -n"
else
    as_root=""
fi
if [ -n "$as_root" ]; then
    $as_root apt-get update --quiet
    $as_root DEBIAN_FRONTEND=noninteractive $install --quiet && exit 0
fi
echo "Some system packages are missing. To install them:" >&2
echo "    sudo $install" >&2
