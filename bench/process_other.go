//go:build !linux

package main

import "syscall"

// ownGroup lets the package compile where it can only say that it needs Linux.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
