#!/bin/sh
# Installs a major version of Node from npm's binary packages into .tools/node-<version>, unless it is there already.
set -eu
directory=.tools/node-$1
[ ! -x "$directory/bin/node" ] || exit 0
# npm's package for Apple's ARM processors has a name of its own.
package=$(node -p "'node-' + (process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : '') + process.platform + '-' + process.arch")
mkdir -p "$directory/bin"
npm install --prefix "$directory" --no-save --ignore-scripts --no-audit --no-fund --loglevel=error "$package@$1"
ln -sf "../node_modules/$package/bin/node" "$directory/bin/node"
