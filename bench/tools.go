package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
)

const (
	oauth2ProxyVersion = "v7.15.6"
	apacheModules      = "/usr/lib/apache2/modules"
	openIDCModule      = apacheModules + "/mod_auth_openidc.so"
)

// locate returns the path of a program, or "". It also looks where Debian puts
// servers, and where scripts/need.sh links Redis.
func locate(name string) string {
	for _, dir := range []string{"", "/usr/sbin/", ".cache/bin/", "../.cache/bin/"} {
		if found, err := exec.LookPath(dir + name); err == nil {
			found, _ = filepath.Abs(found) // fails only with no working directory
			return found
		}
	}
	return ""
}

// require says how to install those of the programs and files that are missing.
func require(names ...string) error {
	debian := map[string]string{
		"taskset": "util-linux", "wrk": "wrk", "nginx": "nginx", "redis-server": "redis-server",
		"apache2": "apache2-bin", openIDCModule: "libapache2-mod-auth-openidc",
		"mvn": "maven", "javac": "default-jdk-headless",
	}
	var missing, packages []string
	for _, name := range names {
		if _, err := os.Stat(name); locate(name) == "" && (err != nil || !filepath.IsAbs(name)) {
			missing, packages = append(missing, name), append(packages, debian[name])
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("not found: %s; on Debian: sudo apt-get install --no-install-recommends %s",
		strings.Join(missing, ", "), strings.Join(packages, " "))
}

// build compiles one of the module's commands as a release is compiled.
func (l *lab) build(ctx context.Context, pkg string, flags ...string) (string, error) {
	l.say("building %s", pkg)
	binary := filepath.Join(l.cache, path.Base(pkg))
	args := append([]string{"build", "-trimpath", "-o", binary}, flags...)
	cmd := command(ctx, "go", append(args, pkg)...)
	cmd.Dir, cmd.Env = l.root, append(os.Environ(), "CGO_ENABLED=0")
	_, err := output(cmd)
	return binary, err
}

func (l *lab) installOAuth2Proxy(ctx context.Context) (string, error) {
	dir := filepath.Join(l.cache, "oauth2-proxy-"+oauth2ProxyVersion)
	binary := filepath.Join(dir, "oauth2-proxy")
	if _, err := os.Stat(binary); err == nil {
		return binary, nil
	}
	l.say("installing oauth2-proxy %s, once", oauth2ProxyVersion)
	cmd := command(ctx, "go", "install", "github.com/oauth2-proxy/oauth2-proxy/v7@"+oauth2ProxyVersion)
	cmd.Env = append(os.Environ(), "GOBIN="+dir, "CGO_ENABLED=0")
	_, err := output(cmd)
	return binary, err
}

// buildSpring builds bench/spring in the cache, once for each state of its files.
func (l *lab) buildSpring(ctx context.Context) (string, error) {
	source, digest := os.DirFS(filepath.Join(l.root, "bench", "spring")), sha256.New()
	err := fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(source, name)
		digest.Write(data)
		return err
	})
	if err != nil {
		return "", err
	}
	jar := filepath.Join(l.cache, fmt.Sprintf("spring-%.6x.jar", digest.Sum(nil)))
	if _, err := os.Stat(jar); !errors.Is(err, fs.ErrNotExist) {
		return jar, err
	}
	l.say("building the Spring gateway, once")
	cmd := command(ctx, locate("mvn"), "--batch-mode", "--quiet", "package")
	cmd.Dir = filepath.Join(l.dir, "maven")
	if err := os.CopyFS(cmd.Dir, source); err != nil {
		return "", err
	}
	if _, err := output(cmd); err != nil {
		return "", err
	}
	return jar, os.Rename(filepath.Join(cmd.Dir, "target", "bff.jar"), jar)
}

// findJava returns the Java that the project's scripts prefer, which is a newer
// and faster one than Spring needs, or else the one on PATH.
func (l *lab) findJava(ctx context.Context) string {
	if home, err := output(command(ctx, filepath.Join(l.root, "scripts", "java-home.sh"))); err == nil {
		return filepath.Join(strings.TrimSpace(home), "bin", "java")
	}
	return locate("java")
}
