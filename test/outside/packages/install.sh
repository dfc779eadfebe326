#!/usr/bin/env bash
# Installs the npm packages that the outside checks run, and Node 24, which is the function's runtime.
set -euo pipefail
cd "$(dirname "$0")"

npm ci --ignore-scripts --no-audit --no-fund --loglevel error
npm rebuild pnpm --loglevel error

node24="${NODE_24:-$PWD/node_modules/.node24/bin/node}"
if [ -z "${NODE_24:-}" ]; then
  if ! type micromamba >/dev/null 2>&1; then
    echo 'The checks that need Node 24 will be skipped. To run them, install micromamba, or set NODE_24 to the binary.'
    exit 0
  fi
  micromamba create --yes --quiet --prefix "$PWD/node_modules/.node24" --override-channels --channel conda-forge nodejs=24
fi
[ "$(uname -s)" = Linux ] || exit 0

# AWS's runtime client compiles curl and a native module, which takes a few minutes.
echo 'Compiling aws-lambda-ric. It needs cmake, autoconf, automake, libtool, xz, make and g++.'
home="$(dirname "$(dirname "$(realpath "$node24")")")"
# conda-forge keeps libuv's headers in include/, and not among Node's own.
PATH="$home/bin:$PATH" CPLUS_INCLUDE_PATH="$home/include" npm_config_nodedir="$home" \
  npm rebuild aws-lambda-ric --loglevel error
