#!/usr/bin/env bash
# Prints the folder of the Keycloak that the tests run. The first time, it
# fetches Keycloak through Maven and unpacks it into .cache.
set -euo pipefail
cd "$(dirname "$0")/.."

version=26.7.3
sha256=77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47
home=$PWD/.cache/keycloak-$version

if [[ ! -d $home ]]; then
	mkdir -p .cache
	work=$(mktemp -d "$PWD/.cache/fetch.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	(
		cd "$work"
		mvn -q -B org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy \
			-Dartifact=org.keycloak:keycloak-quarkus-dist:$version:tar.gz -DoutputDirectory=.
		archive=keycloak-quarkus-dist-$version.tar.gz
		check=(sha256sum)
		command -v sha256sum || check=(shasum -a 256)
		echo "$sha256  $archive" | "${check[@]}" -c -
		tar -xzf $archive
		[[ -d $home ]] || mv keycloak-$version "$home"
	) >&2
fi
echo "$home"
