// Package oidcprovider tests the stronger client profile against the npm package
// oidc-provider. Its tests need npm and the build tag interop.
package oidcprovider
