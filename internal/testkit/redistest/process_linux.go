package redistest

import "syscall"

// dieWithParent covers the test process that panics or is killed, and so runs
// no clean-up.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
