#!/usr/bin/env bash
# Prints the path of a kernel with AF_MCTP and NVMe, building it first if the cache has none.
# Debian's kernels lack CONFIG_MCTP. The build takes about 15 CPU-minutes.
set -euo pipefail
config="$(cd "$(dirname "$0")" && pwd)/mctp-nvme.config"
version=$(dpkg-query -W -f '${Version}' linux-source-6.12)
key=$( (echo "$version"; cat "$config") | sha256sum | cut -c1-16)
cache="${XDG_CACHE_HOME:-$HOME/.cache}/nvme-sideband"
image="$cache/bzImage-$key"

mkdir -p "$cache"
exec 9>"$cache/kernel.lock"
flock 9
if [ ! -f "$image" ]; then
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  (
    tar -C "$work" --strip-components=1 -xf /usr/src/linux-source-6.12.tar.xz
    cd "$work"
    make tinyconfig
    scripts/kconfig/merge_config.sh -m .config "$config"
    make olddefconfig
    make -s -j"$(nproc)" bzImage
  ) >&2
  cp "$work/arch/x86/boot/bzImage" "$image.part"
  mv "$image.part" "$image"
fi
echo "$image"
