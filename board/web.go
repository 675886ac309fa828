package board

func webServices(*Box) []service { return nil }
