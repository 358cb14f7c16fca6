#!/usr/bin/env bash
# Prints the home of a Java that can run Keycloak: JAVA_HOME's, PATH's, or one
# in the system's usual folders.
set -u

for java in "${JAVA_HOME:-}/bin/java" java /usr/lib/jvm/*/bin/java /Library/Java/JavaVirtualMachines/*/Contents/Home/bin/java; do
	settings=$("$java" -XshowSettings:properties -version 2>&1) || continue
	version=$(sed -n 's/^ *java\.specification\.version = \([0-9]*\).*/\1/p' <<<"$settings")
	if ((version >= 21)); then
		sed -n 's/^ *java\.home = //p' <<<"$settings"
		exit
	fi
done
echo "no Java 21 or later was found; install one, or set JAVA_HOME" >&2
exit 1
