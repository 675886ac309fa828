package config

// Watch says which platforms are watched, and who is told about them.
type Watch struct{}

func (Watch) check() error { return nil }
