package board

func dataLinkServices(*Box) []service { return nil }
