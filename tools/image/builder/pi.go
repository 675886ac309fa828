package builder

import "fmt"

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
			tree, err = adaptTree(tree, r.Profile.CardController)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		files = append(files, file{name, tree})
	}
	return files, nil
}
