// Package client holds the browser client, which the gateway serves at
// /bff/client.js. The same folder is an npm package.
package client

import _ "embed"

//go:embed client.js
var script string

// Script returns the source of the browser client, an ES module. Each call
// makes a copy.
func Script() []byte {
	return []byte(script)
}
