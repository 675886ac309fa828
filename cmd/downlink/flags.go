package main

import (
	"github.com/spf13/cobra"

	"downlink/board/config"
)

// A textFlag passes its text to a function.
type textFlag struct {
	set         func(text string) error
	kind, shown string
}

func (f textFlag) Set(text string) error { return f.set(text) }
func (f textFlag) String() string        { return f.shown }
func (f textFlag) Type() string          { return f.kind }

func dataFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("data", config.DefaultData, "the data directory, `DIR`")
}

func sizeFlag(cmd *cobra.Command, usage string) *config.Size {
	size := new(config.Size)
	cmd.Flags().Var(textFlag{func(text string) error { return size.UnmarshalText([]byte(text)) }, "SIZE", ""}, "size", usage)
	return size
}

const newSizeUsage = "size of the archive, if it has to be made: KiB, MiB or GiB (default 8GiB)"

func require(cmd *cobra.Command, flag string) {
	if err := cmd.MarkFlagRequired(flag); err != nil {
		panic(err) // the flag's name is misspelled
	}
}
