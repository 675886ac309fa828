package main

import "github.com/spf13/cobra"

func runIfInit() {}

func boxCommands() []*cobra.Command { return nil }
