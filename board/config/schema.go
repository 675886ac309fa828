package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"downlink/archive"
	"downlink/dds/core/service"
	"downlink/dds/core/setting"
)

// A Schema is the services whose keys a configuration may have.
type Schema []service.Info

// defaults returns the settings of a box with no configuration, and the top table of a file that
// sets them.
func (s Schema) defaults() (*Config, *table) {
	c := &Config{
		Format: Format, Name: DefaultName(), Data: DefaultData, Flush: setting.Duration(archive.DefaultFlush),
		Keep: setting.DurationOrOff(archive.DefaultKeep), Silence: setting.DurationOrOff(90 * time.Second),
	}
	c.Services.Addresses = map[string]*setting.Address{}
	top := new(table)
	top.addFields(reflect.ValueOf(c))
	for _, info := range s {
		for _, port := range info.Ports {
			if !port.ForOperator {
				c.Services.Addresses[port.Key] = &port.Default
				top.add(port.Key, reflect.ValueOf(&port.Default))
			}
		}
		own := info.NewSettings()
		c.Services.Settings = append(c.Services.Settings, own)
		if info.Table == "" {
			top.addFields(reflect.ValueOf(own))
		} else {
			top.add(info.Table, reflect.ValueOf(own))
		}
	}
	return c, top
}

func (s Schema) check(c *Config) error {
	faults := []error{c.check()}
	for i, own := range c.Services.Settings {
		faults = append(faults, own.Check())
		if checker, ok := own.(service.PartChecker); ok {
			faults = append(faults, checker.CheckParts(service.Parts(s)))
		}
		if checker, ok := own.(service.PortChecker); ok {
			var addresses []setting.Address
			for _, port := range s[i].Ports {
				addresses = append(addresses, *c.Services.Addresses[port.Key])
			}
			faults = append(faults, checker.CheckPorts(addresses))
		}
	}
	return errors.Join(faults...)
}

// A table is one level of a file. Each member is a pointer to where its value goes, or a further table.
type table struct {
	name    string
	pointer reflect.Value
	members []*table
}

func (t *table) add(dotted string, pointer reflect.Value) {
	name, rest, isNested := strings.Cut(dotted, ".")
	i := slices.IndexFunc(t.members, func(member *table) bool { return member.name == name })
	if i < 0 {
		i, t.members = len(t.members), append(t.members, &table{name: name})
	}
	if isNested {
		t.members[i].add(rest, pointer)
	} else {
		t.members[i].pointer = pointer
	}
}

func (t *table) addFields(structPointer reflect.Value) {
	for _, field := range reflect.VisibleFields(structPointer.Type().Elem()) {
		if name := field.Tag.Get("toml"); name != "" {
			t.add(name, structPointer.Elem().FieldByIndex(field.Index).Addr())
		}
	}
}

// target returns a pointer for the TOML library to decode the table into.
func (t *table) target() reflect.Value {
	if t.pointer.IsValid() {
		return t.pointer
	}
	fields, values := make([]reflect.StructField, len(t.members)), make([]reflect.Value, len(t.members))
	for i, member := range t.members {
		values[i] = member.target()
		fields[i] = reflect.StructField{Name: fmt.Sprint("F", i), Type: values[i].Type(), Tag: reflect.StructTag(fmt.Sprintf("toml:%q", member.name))}
	}
	target := reflect.New(reflect.StructOf(fields))
	for i, value := range values {
		target.Elem().Field(i).Set(value)
	}
	return target
}

// keys are the dotted keys of a schema, with the type of each. A * stands for a name of the operator's choice.
type keys map[string]reflect.Type

func (s Schema) keys() keys {
	_, top := s.defaults()
	all := keys{}
	all.addMembers(top.target().Type(), "")
	return all
}

func (k keys) addMembers(kind reflect.Type, prefix string) {
	switch kind.Kind() {
	case reflect.Pointer, reflect.Slice:
		k.addMembers(kind.Elem(), prefix)
	case reflect.Map:
		k.addMembers(kind.Elem(), prefix+"*.")
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(kind) {
			if name := field.Tag.Get("toml"); name != "" {
				k[prefix+name] = field.Type
				k.addMembers(field.Type, prefix+name+".")
			}
		}
	}
}
