package profile

import (
	"crypto/ed25519"
	"time"
)

// SectorSize is the unit of a card's partition table and of U-Boot's reads.
const SectorSize = 512

// DiskID is in the partition table of every card, and tells it from other disks.
const DiskID = 0x4b4e4c44

// A Partition is a span of the card, in bytes.
type Partition struct {
	Number      int
	Start, Size int64
}

// The card's layout. No update changes it.
var (
	// Boot is FAT, and is never written by the box.
	Boot = Partition{1, 4 << 20, 60 << 20}
	// Slots each hold one system, without a file system.
	Slots = [2]Partition{{2, 64 << 20, 64 << 20}, {3, 128 << 20, 64 << 20}}
	// Data is ext4, and grows to the end of the card.
	Data = Partition{4, 192 << 20, 128 << 20}
)

// SlotVariable is the kernel argument in which the boot script names the slot
// that it chose, as A or B. The kernel hands it to init in the environment.
const SlotVariable = "downlink_slot"

// EnvironmentVariable is a kernel argument that is empty unless U-Boot has read uboot.env.
const EnvironmentVariable = "downlink_env"

// SystemFile holds a System as JSON, in the root file system of an image.
const SystemFile = "/etc/downlink-system.json"

// Files in the root file system, for the repair of the data partition.
const (
	// CheckerFile is e2fsck.
	CheckerFile = "/sbin/e2fsck"
	// BlankFile is an empty file system the size of Data, compressed by zstd.
	BlankFile = "/etc/blank.ext4.zst"
)

// DataLabel is the label of that file system.
const DataLabel = "downlink-data"

// A System is what the image builder tells init.
type System struct {
	Board string
	Built time.Time
	// Modules are the files to load, in order.
	Modules []string
	// UpdateKey checks the signature of an update.
	UpdateKey ed25519.PublicKey
}
