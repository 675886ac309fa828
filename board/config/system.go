package config

// System holds what a flashed box needs of its operating system.
type System struct{}

func (System) check() error { return nil }
