package spa

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Conceal keeps files, and the files in folders, from being served, for when
// the gateway's own lie beside the app's. Call it before Serve.
func (s *Site) Conceal(paths ...string) {
	for _, path := range paths {
		if path != "" && s.holds(path) {
			s.concealed = append(s.concealed, path)
		}
	}
}

// holds reports that path is the site's folder or lies in it, as it is written
// or where its symbolic links lead.
func (s *Site) holds(path string) bool {
	folder, err := os.Stat(s.dir)
	written, _ := filepath.Abs(path)
	resolved, _ := filepath.EvalSymlinks(written)
	return err != nil || slices.ContainsFunc([]string{written, resolved}, func(path string) bool {
		for ; path != filepath.Dir(path); path = filepath.Dir(path) {
			if isFile(path, folder) {
				return true
			}
		}
		return isFile(path, folder)
	})
}

// conceals goes by a file's identity, so no other name for it gets through.
func (s *Site) conceals(f *file) bool {
	return slices.ContainsFunc(s.concealed, func(path string) bool {
		entries, _ := os.ReadDir(path)
		return isFile(path, f.info) || slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
			return isFile(filepath.Join(path, entry.Name()), f.info)
		})
	})
}

func isFile(path string, info fs.FileInfo) bool {
	other, err := os.Stat(path)
	return err == nil && os.SameFile(info, other)
}
