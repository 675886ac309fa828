package builder

import (
	"bytes"
	"debug/elf"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// A file is a member of a file system that is being built.
type file struct {
	name    string
	content []byte
}

// moduleName is the same for a module's path and for either spelling of its name.
func moduleName(text string) string {
	return strings.ReplaceAll(strings.TrimSuffix(path.Base(text), ".ko"), "-", "_")
}

// modules returns the wanted modules and all that they need, in the order of loading.
func (d Debian) modules(wanted []string) (ordered []file, err error) {
	paths := map[string]string{}
	if err = fs.WalkDir(d.files(), "lib/modules", func(name string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(name, ".ko") {
			paths[moduleName(name)] = name
		}
		return err
	}); err != nil {
		return nil, err
	}
	builtIn, err := d.read("lib/modules/*/modules.builtin")
	if err != nil {
		return nil, err
	}
	var present []string
	for _, name := range strings.Fields(string(builtIn)) {
		present = append(present, moduleName(name))
	}

	var add func(names []string) error
	add = func(names []string) error {
		for _, name := range names {
			name = moduleName(name)
			if slices.Contains(present, name) {
				continue
			}
			present = append(present, name)
			if paths[name] == "" {
				return fmt.Errorf("the kernel has no module %s", name)
			}
			content, err := fs.ReadFile(d.files(), paths[name])
			if err != nil {
				return err
			}
			needs, err := dependencies(content)
			if err != nil {
				return fmt.Errorf("module %s: %w", name, err)
			}
			if err := add(needs); err != nil {
				return err
			}
			ordered = append(ordered, file{"lib/modules/" + name + ".ko", content})
		}
		return nil
	}
	err = add(wanted)
	return ordered, err
}

func dependencies(module []byte) ([]string, error) {
	object, err := elf.NewFile(bytes.NewReader(module))
	if err != nil {
		return nil, err
	}
	section := object.Section(".modinfo")
	if section == nil {
		return nil, nil
	}
	info, err := section.Data()
	for field := range strings.SplitSeq(string(info), "\x00") {
		if list, ok := strings.CutPrefix(field, "depends="); ok && list != "" {
			return strings.Split(list, ","), nil
		}
	}
	return nil, err
}
