//go:build !linux

package redistest

import "syscall"

// dieWithParent cannot keep its promise outside Linux; only clean-up ends the server.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
