package board

func beyondServices(*Box) []service { return nil }
