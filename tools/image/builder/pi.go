package builder

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/u-root/u-root/pkg/dt"
)

// piConfig has the firmware load Debian's device tree for the model that it finds,
// fill in its memory and MAC address, and start U-Boot.
const piConfig = `arm_64bit=1
enable_uart=1
upstream_kernel=1
kernel=u-boot.bin
`

// piFiles returns what a Raspberry Pi needs on its boot partition to reach U-Boot.
func (r Recipe) piFiles() ([]file, error) {
	loader, err := r.Debian.read("usr/lib/u-boot/rpi_arm64/u-boot.bin")
	if err != nil {
		return nil, err
	}
	files := []file{{"config.txt", []byte(piConfig)}, {"u-boot.bin", loader}, {"uboot.env", piEnvironment()}}
	for _, name := range r.Profile.PiFirmware {
		content, err := r.Debian.read("usr/lib/raspi-firmware/" + name)
		if err != nil {
			return nil, err
		}
		files = append(files, file{name, content})
	}
	for _, name := range r.Profile.DeviceTrees {
		tree, err := r.Debian.read("usr/lib/linux-image-*/broadcom/" + name)
		if err == nil {
			tree, err = enableSPI(tree)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		files = append(files, file{name, tree})
	}
	return files, nil
}

// enableSPI gives SPI0 its pins, and a spidev on each chip select. Debian's trees
// have no symbols, so an overlay cannot do it.
func enableSPI(blob []byte) ([]byte, error) {
	tree, err := dt.ReadFDT(bytes.NewReader(blob))
	if err != nil {
		return nil, err
	}
	spi, hasSPI := tree.NodeByName("spi@7e204000")
	gpio, hasGPIO := tree.NodeByName("gpio@7e200000")
	if !hasSPI || !hasGPIO {
		return nil, errors.New("no SPI or GPIO controller")
	}
	var highest uint32
	if err := tree.RootNode.Walk(func(n *dt.Node) error {
		highest = max(highest, handleOf(n))
		return nil
	}); err != nil {
		return nil, err
	}

	// The driver works the chip selects, GPIO 8 and 7, as plain outputs.
	const alt0, activeLow = 4, 1
	pins := highest + 1
	gpio.Children = append(gpio.Children, dt.NewNode("spi0-downlink", dt.WithProperty(
		dt.PropertyU32Array("brcm,pins", []uint32{9, 10, 11}), dt.PropertyU32("brcm,function", alt0), dt.PropertyU32("phandle", pins))))
	spi.Update(dt.PropertyString("status", "okay"))
	spi.Update(dt.PropertyString("pinctrl-names", "default"))
	spi.Update(dt.PropertyU32("pinctrl-0", pins))
	spi.Update(dt.PropertyU32Array("cs-gpios", []uint32{handleOf(gpio), 8, activeLow, handleOf(gpio), 7, activeLow}))
	for chip := range uint32(2) {
		// spidev binds only to the parts on its list, and this is the customary stand-in.
		spi.Children = append(spi.Children, dt.NewNode(fmt.Sprintf("spidev@%d", chip), dt.WithProperty(
			dt.PropertyString("compatible", "rohm,dh2228fv"), dt.PropertyU32("reg", chip), dt.PropertyU32("spi-max-frequency", 15_000_000))))
	}
	var out bytes.Buffer
	_, err = tree.Write(&out)
	return out.Bytes(), err
}

// handleOf returns 0 for a node that nothing refers to.
func handleOf(n *dt.Node) (handle uint32) {
	if property, ok := n.LookProperty("phandle"); ok {
		handle, _ = property.AsU32()
	}
	return handle
}
