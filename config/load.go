package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// maxFileSize bounds the configuration and each file that it includes.
const maxFileSize = 1 << 20

var errTooLarge = errors.New("it is larger than 1 MiB")

// Load reads a configuration file, expands the references in its values and
// resolves it. Relative paths start at the file's folder.
//
// The error joins every fault, one a line, each with its file, line, key and
// mend. It never holds a value from the file.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w; name the right file, or write one with `cloakroom init`", path, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; name a YAML file that this user can read", path, err)
	}
	return parse(data, path, filepath.Dir(path))
}

// Parse is [Load] for a file's contents. Relative paths start at dir.
func Parse(data []byte, dir string) (*Config, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("configuration: %w; pass the contents of a YAML file", errTooLarge)
	}
	return parse(data, "", dir)
}

func parse(data []byte, file, dir string) (*Config, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("find the configuration's folder: %w; name it by an absolute path", err)
	}
	r := &report{file: file, lines: map[string]int{"": 1}, unread: map[string]bool{}}
	root := readTree(r, data)
	if root == nil {
		return nil, r.err()
	}
	var written Config
	d := &decoder{report: r, dir: dir}
	d.section(d.configKeys(&written))("", root)
	c := written.resolve(r)
	c.Session.Store, err = anchorStore(dir, c.Session.Store)
	r.check("session.store", err)
	if err := r.err(); err != nil {
		return nil, err
	}
	if c.Private = d.included; file != "" {
		c.Private = append(c.Private, filepath.Join(dir, filepath.Base(file)))
	}
	return c, nil
}

// readFile reads a small file. Its error leaves the path to the caller.
func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > maxFileSize {
		return nil, errTooLarge
	}
	return data, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
