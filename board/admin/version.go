package admin

// version is set when the binary is linked; see the Makefile.
var version = "development"

// Version names this build.
func Version() string { return version }
