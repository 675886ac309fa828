package board

func systemServices(*Box) []service { return nil }
