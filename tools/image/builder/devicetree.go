package builder

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/u-root/u-root/pkg/dt"
)

// Nodes that every Raspberry Pi has.
const (
	gpioPath = "/soc/gpio@7e200000"
	spi0Path = "/soc/spi@7e204000"
	spi1Path = "/soc/spi@7e215080"
)

// The functions of a pin, as the GPIO controller numbers them.
const alt0, alt4 = 4, 3

// adaptTree makes of Debian's tree the one on a card's boot partition, which no update changes.
// So it has only what U-Boot, the overlays and the systems that carry no overlay need.
func adaptTree(blob []byte, cardController string) ([]byte, error) {
	tree, err := dt.ReadFDT(bytes.NewReader(blob))
	if err != nil {
		return nil, err
	}
	root := tree.RootNode
	for _, path := range []string{"/aliases", gpioPath, spi0Path, spi1Path, cardController} {
		if nodeAt(root, path) == nil {
			return nil, fmt.Errorf("no node %s", path)
		}
	}
	// U-Boot reads uboot.env from mmc 0 alone, which on a Pi 4 would be the Wi-Fi.
	nodeAt(root, "/aliases").Update(dt.PropertyString("mmc0", cardController))

	// Debian's trees have no symbols, and an overlay needs one for each node that it refers to.
	if nodeAt(root, "/__symbols__") == nil {
		root.Children = append(root.Children, dt.NewNode("__symbols__"))
	}
	nodeAt(root, "/__symbols__").Update(dt.PropertyString("gpio", gpioPath))

	var highest uint32
	if err := root.Walk(func(n *dt.Node) error {
		highest = max(highest, handleOf(n))
		return nil
	}); err != nil {
		return nil, err
	}
	gpio, pins := nodeAt(root, gpioPath), highest+1
	gpio.Children = append(gpio.Children, pinGroup("spi0-downlink", pins, alt0, 9, 10, 11))
	enableSPI(nodeAt(root, spi0Path), pins, handleOf(gpio), 8, 7)
	return flatten(tree)
}

// piOverlay returns the changes to the firmware's tree that a system carries with it. It turns on
// SPI1 with its chip select on GPIO 18, as the ready-made SC16IS752 HATs are wired.
func piOverlay() ([]byte, error) {
	// The loader renumbers the overlay's own handles, and fills in those of the base tree.
	const pins, unresolved = 1, 0xffff_ffff
	gpio := dt.NewNode("__overlay__", dt.WithChildren(pinGroup("spi1-downlink", pins, alt4, 19, 20, 21)))
	spi := dt.NewNode("__overlay__")
	enableSPI(spi, pins, unresolved, 18)
	// Without these, the buses would be numbered in the order in which their drivers find them.
	aliases := dt.NewNode("__overlay__", dt.WithProperty(dt.PropertyString("spi0", spi0Path), dt.PropertyString("spi1", spi1Path)))

	fragment := func(name, target string, content *dt.Node) *dt.Node {
		return dt.NewNode(name, dt.WithProperty(dt.PropertyString("target-path", target)), dt.WithChildren(content))
	}
	const version, oldestCompatible = 17, 16
	return flatten(&dt.FDT{
		Header: dt.Header{Magic: dt.Magic, Version: version, LastCompVersion: oldestCompatible},
		RootNode: dt.NewNode("", dt.WithChildren(
			fragment("pins", gpioPath, gpio), fragment("spi", spi1Path, spi), fragment("names", "/aliases", aliases),
			dt.NewNode("__fixups__", dt.WithProperty(dt.PropertyString("gpio", "/spi/__overlay__:cs-gpios:0"))),
			dt.NewNode("__local_fixups__", dt.WithChildren(dt.NewNode("spi", dt.WithChildren(
				dt.NewNode("__overlay__", dt.WithProperty(dt.PropertyU32("pinctrl-0", 0))))))),
		)),
	})
}

func pinGroup(name string, handle, function uint32, pins ...uint32) *dt.Node {
	return dt.NewNode(name, dt.WithProperty(
		dt.PropertyU32Array("brcm,pins", pins), dt.PropertyU32("brcm,function", function), dt.PropertyU32("phandle", handle)))
}

// enableSPI gives a controller its pins, and a spidev on each chip select. The driver works those as plain outputs.
func enableSPI(spi *dt.Node, pins, gpio uint32, chipSelects ...uint32) {
	const activeLow = 1
	var lines []uint32
	for i, line := range chipSelects {
		lines = append(lines, gpio, line, activeLow)
		// spidev binds only to the parts on its list, and this is the customary stand-in.
		spi.Children = append(spi.Children, dt.NewNode(fmt.Sprintf("spidev@%d", i), dt.WithProperty(
			dt.PropertyString("compatible", "rohm,dh2228fv"), dt.PropertyU32("reg", uint32(i)), dt.PropertyU32("spi-max-frequency", 15_000_000))))
	}
	spi.Update(dt.PropertyString("status", "okay"))
	spi.Update(dt.PropertyString("pinctrl-names", "default"))
	spi.Update(dt.PropertyU32("pinctrl-0", pins))
	spi.Update(dt.PropertyU32Array("cs-gpios", lines))
}

// nodeAt returns nil if there is none.
func nodeAt(node *dt.Node, path string) *dt.Node {
	for name := range strings.SplitSeq(path[1:], "/") {
		child, ok := node.LookupChildByName(name)
		if !ok {
			return nil
		}
		node = child
	}
	return node
}

// handleOf returns 0 for a node that nothing refers to.
func handleOf(n *dt.Node) (handle uint32) {
	if property, ok := n.LookProperty("phandle"); ok {
		handle, _ = property.AsU32()
	}
	return handle
}

func flatten(tree *dt.FDT) ([]byte, error) {
	var out bytes.Buffer
	_, err := tree.Write(&out)
	return out.Bytes(), err
}
