package board

func beyondServices(b *Box) []service {
	fleet := newFleet(b)
	return []service{newDCAP(b), fleet, newDoDWAN(b, fleet), &forwarder{box: b}}
}
