#!/usr/bin/env bash
# Usage: gofmt.sh FOLDER...
#
# Fails if gofmt would change a Go file in one of the folders themselves.
set -euo pipefail

unformatted=$(find "$@" -maxdepth 1 -name '*.go' -exec "$(go env GOROOT)/bin/gofmt" -s -l {} +)
if [[ -n $unformatted ]]; then
	printf 'run gofmt -s -w on:\n%s\n' "$unformatted" >&2
	exit 1
fi
