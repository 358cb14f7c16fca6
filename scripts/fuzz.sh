#!/usr/bin/env bash
# Usage: fuzz.sh DURATION FOLDER...
#
# Runs each fuzz target in the folders for DURATION, since go test takes only
# one at a time.
set -euo pipefail

duration=$1
shift
for folder; do
	for target in $(find "$folder" -maxdepth 1 -name '*_test.go' -exec sed -n 's/^func \(Fuzz[[:alnum:]_]*\)(.*/\1/p' {} +); do
		echo "== $folder $target"
		go test "$folder" -run '^$' -fuzz "^$target\$" -fuzztime "$duration"
	done
done
