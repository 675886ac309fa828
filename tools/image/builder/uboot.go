package builder

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"
	"text/template"

	"downlink/board/system/profile"
	"downlink/board/system/update"
)

// Where the boot script puts things, from the start of memory. They lie above
// U-Boot's script, and below U-Boot itself in 256 MiB.
const (
	treeOffset    = 44 << 20
	workOffset    = 45 << 20 // the tree with an overlay applied
	labelsOffset  = 47 << 20
	kernelOffset  = 48 << 20
	payloadOffset = 112 << 20
)

// An imageKind is the system, processor, type and compression of a U-Boot image.
type imageKind [4]byte

// All are for Linux on arm64. U-Boot unzips the kernel; the kernel unpacks its ramdisk.
var (
	imageKernel  = imageKind{5, 22, 2, 1}
	imageRamdisk = imageKind{5, 22, 3, 0}
	imageTree    = imageKind{5, 22, 8, 0}
	imageScript  = imageKind{5, 22, 6, 0}
)

// uImage wraps data in U-Boot's legacy header, the one format with checksums that
// Debian's U-Boot reads on every board.
func uImage(kind imageKind, address uint32, data []byte) []byte {
	const magic, date, nameSize = 0x27051956, 0, 32
	var header []byte
	for _, word := range []uint32{magic, 0, date, uint32(len(data)), address, address, crc32.ChecksumIEEE(data)} {
		header = binary.BigEndian.AppendUint32(header, word)
	}
	header = append(append(header, kind[:]...), make([]byte, nameSize)...)
	binary.BigEndian.PutUint32(header[4:], crc32.ChecksumIEEE(header))
	return append(header, data...)
}

//go:embed boot.scr.tmpl
var scriptText string

var scriptTemplate = template.Must(template.New("boot.scr").Funcs(template.FuncMap{
	"hex": func(terms ...uint32) string {
		var sum uint32
		for _, term := range terms {
			sum += term
		}
		return fmt.Sprintf("%#x", sum)
	},
}).Parse(scriptText))

// bootScript returns boot.scr, which chooses a slot and boots it.
func bootScript(p profile.Profile) ([]byte, error) {
	type slot struct {
		Label, Load                uint32 // in memory
		LabelSector, PayloadSector uint32
		Arguments                  string
	}
	values := struct {
		New, Tried, Good        uint32
		Tree, Work, OverlayRoom uint32
		Overlays                bool
		Slots                   []slot
	}{
		New: uint32(update.New), Tried: uint32(update.Tried), Good: uint32(update.Good),
		Tree: p.RAM + treeOffset, Work: p.RAM + workOffset, OverlayRoom: update.OverlayRoom, Overlays: p.IsPi(),
	}
	for i, partition := range profile.Slots {
		values.Slots = append(values.Slots, slot{
			Label: p.RAM + labelsOffset + uint32(i)*profile.SectorSize, Load: p.RAM + payloadOffset,
			LabelSector:   uint32(partition.Start / profile.SectorSize),
			PayloadSector: uint32((partition.Start + update.PayloadOffset) / profile.SectorSize),
			// A panic reboots, which is what rolls back a system that cannot start.
			Arguments: fmt.Sprintf("console=%s,115200 loglevel=3 panic=5 oops=panic %s=%v %s=${%[4]s}",
				p.Console, profile.SlotVariable, update.Slot(i), profile.EnvironmentVariable),
		})
	}
	var script bytes.Buffer
	if err := scriptTemplate.Execute(&script, values); err != nil {
		return nil, err
	}
	// A script image is a list of lengths, ended by 0, and then the text.
	lengths := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(script.Len())), 0)
	return uImage(imageScript, 0, append(lengths, script.Bytes()...)), nil
}

// piEnvironment returns uboot.env. With U-Boot's own settings, noise on the serial
// line would stop the boot at a prompt, and a failure would try the network.
func piEnvironment() []byte {
	const size = 16 << 10
	variables := make([]byte, size-crc32.Size)
	copy(variables, strings.Join([]string{
		"baudrate=115200",
		"bootcmd=for devnum in 0 1 2; do load mmc ${devnum}:1 ${scriptaddr} boot.scr && source ${scriptaddr}; done; reset",
		"bootdelay=-2",
		"devtype=mmc",
		profile.EnvironmentVariable + "=read",
		"fdt_high=ffffffffffffffff",
		"scriptaddr=0x02400000",
	}, "\x00"))
	return append(binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(variables)), variables...)
}
