#!/usr/bin/env bash
# Installs what the outside checks run: npm packages, programs from conda-forge, and Node 24, the function's runtime.
set -euo pipefail
cd "$(dirname "$0")"

npm ci --ignore-scripts --no-audit --no-fund --loglevel error
npm rebuild pnpm --loglevel error

from_conda_forge() {
  micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$PWD/$1" "${@:2}"
}

node24="${NODE_24:-$PWD/node_modules/.node24/bin/node}"
if type micromamba >/dev/null 2>&1; then
  from_conda_forge .programs opentofu=1.11 terraform=1.15 terraform-provider-aws=6.46 tflint=0.62 actionlint=1.7
  [ -n "${NODE_24:-}" ] || from_conda_forge node_modules/.node24 nodejs=24
else
  echo 'micromamba is not installed, so the checks that need OpenTofu, Terraform, tflint or actionlint will be skipped.'
  if [ -z "${NODE_24:-}" ]; then
    echo 'So will those that need Node 24, unless you set NODE_24 to its binary.'
    exit 0
  fi
fi
[ "$(uname -s)" = Linux ] || exit 0

# AWS's runtime client compiles curl and a native module, which takes a few minutes.
echo 'Compiling aws-lambda-ric. It needs cmake, autoconf, automake, libtool, xz, make and g++.'
home="$(dirname "$(dirname "$(realpath "$node24")")")"
# conda-forge keeps libuv's headers in include/, and not among Node's own.
PATH="$home/bin:$PATH" CPLUS_INCLUDE_PATH="$home/include" npm_config_nodedir="$home" \
  npm rebuild aws-lambda-ric --loglevel error
