#!/usr/bin/env bash
# Writes build/velo.tar, tagged velo:dev, with no registry: the Dockerfile's last stage, on a base image assembled
# here, and with this checkout's build in place of its first stage. Needs Linux, buildah and busybox-static.
set -euo pipefail
cd "$(dirname "$0")/.."

NODE_PACKAGE=node-linux-$(node -p process.arch)@24
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/velo-kube/$NODE_PACKAGE
WORK=$(mktemp -d)
trap 'rm -rf "$WORK"' EXIT

buildah() { command buildah --root "$WORK/storage" --runroot "$WORK/run" --storage-driver vfs "$@"; }

fetch_node() {
  [ ! -x "$CACHE/node" ] || return 0
  mkdir -p "$CACHE"
  tar -C "$WORK" -xzf "$WORK/$(npm pack --silent --pack-destination "$WORK" "$NODE_PACKAGE" | tail -1)" package/bin/node
  mv "$WORK/package/bin/node" "$CACHE/node"
}

stage_application() {
  local app=$WORK/build/app
  mkdir -p "$app/bin"
  node -p 'Object.entries(require("./package-lock.json").packages)
    .filter(([path, { dev }]) => path && !dev && fs.existsSync(path)).map(([path]) => path).join("\n")' |
    tar --exclude='*.map' --exclude='*.ts' --exclude='*.o' --exclude='*.a' -cf - package.json dist -T - | tar -C "$app" -xf -
  chmod +x "$app/dist/cli/main.js"
  ln -s ../dist/cli/main.js "$app/bin/velo"
}

base_image() {
  local root=$WORK/base container
  install -D "$CACHE/node" "$root/usr/local/bin/node"
  install -D /bin/busybox "$root/bin/busybox"
  for tool in sh cat ls sleep; do ln -s busybox "$root/bin/$tool"; done
  mkdir -p "$root/usr/bin" && ln -s /bin/busybox "$root/usr/bin/env"
  # Addons for other platforms are among them, and ldd refuses those.
  { find "$WORK/build" -name '*.node' -print0 | xargs -0 ldd "$CACHE/node" 2>/dev/null || true; } |
    awk '/^\t/ { for (i = 1; i <= NF; i++) if ($i ~ "^/") print $i }' | sort -u | xargs cp --parents -Lt "$root"

  container=$(buildah from scratch)
  buildah copy --quiet "$container" "$root" /
  buildah commit --quiet --rm "$container" localhost/velo-base >/dev/null
}

umask 022
fetch_node
stage_application
base_image
mkdir -p build "$WORK/context"
rm -f build/velo.tar
buildah bud --quiet --pull-never --isolation chroot --format docker --file Dockerfile \
  --build-arg BASE_IMAGE=localhost/velo-base --build-arg BUILD_IMAGE=localhost/velo-base \
  --build-context build="$WORK/build" --tag docker-archive:build/velo.tar:docker.io/library/velo:dev "$WORK/context" >/dev/null
echo "build/velo.tar holds velo:dev"
