//go:build !unix

package upstream

// Without a read that does not wait, every request goes through http.Transport.
const canPool = false

func isQuiet(uintptr) bool { return false }
