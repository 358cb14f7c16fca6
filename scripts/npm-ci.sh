#!/usr/bin/env bash
# Usage: npm-ci.sh FOLDER...
#
# Runs `npm ci` in each folder, unless it has already installed that very
# package.json and lock file.
set -euo pipefail

for folder; do
	stamp=$folder/node_modules/.installed
	wanted=$(cat "$folder/package.json" "$folder/package-lock.json" | cksum)
	[[ -f $stamp && $(<"$stamp") == "$wanted" ]] && continue
	(cd "$folder" && npm ci --include=dev --no-audit --no-fund)
	echo "$wanted" >"$stamp"
done
