#!/usr/bin/env bash
# Usage: interop.sh FOLDER...
#
# Runs the tests in the folders that carry the build tag interop, and leaves
# the others to `make test`. A skipped test is a failure.
set -euo pipefail

files=$(find "$@" -maxdepth 1 -name '*_test.go' -exec grep -lE '^//go:build (.*[ (])?interop' {} +)
packages=$(xargs -n 1 dirname <<<"$files" | sort -u)
tests=$(xargs sed -n 's/^func \(Test[[:alnum:]_]*\)(.*testing\.T).*/\1/p' <<<"$files" | paste -s -d '|' -)

echo "go test -tags interop" "${packages//$'\n'/ }"
xargs go test -json -tags interop -count=1 -timeout 12m -run "^($tests)\$" <<<"$packages" | go run ./scripts/noskip
