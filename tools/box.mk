# The flashed box and the Debian packages. docs/reference/install.md explains the variables.

SOURCE_DATE_EPOCH ?= $(shell git log -1 --format=%ct 2>/dev/null || date +%s)
IMAGE = build/tools/image -board '$(BOARD)' -binary build/downlink-arm64 -version '$(VERSION)' \
	-epoch $(SOURCE_DATE_EPOCH) -key '$(KEY)' -mirror '$(MIRROR)' $(if $(REFRESH),-refresh)
IN_QEMU = go -C tools test -count 1 -timeout 90m -v ./qemutest -boot

.PHONY: image update deb test-box test-box-long card-wear cold-searches binary-arm64 binary-armhf binary-amd64

binary-arm64 binary-amd64: binary-%:
	GOOS=linux GOARCH=$* $(BUILD) -o build/downlink-$* ./cmd/downlink

# ARMv6, since Raspberry Pi OS calls that armhf too.
binary-armhf:
	GOOS=linux GOARCH=arm GOARM=6 $(BUILD) -o build/downlink-armhf ./cmd/downlink

image: binary-arm64 tool-image
	$(IMAGE)

update: binary-arm64 tool-image
	$(IMAGE) -update-only

ARCHES ?= arm64 armhf amd64
deb: tool-deb $(addprefix binary-,$(ARCHES))
	for arch in $(ARCHES); do build/tools/deb -arch $$arch -binary build/downlink-$$arch \
		-version '$(VERSION)' -epoch $(SOURCE_DATE_EPOCH) || exit 1; done

test-box:
	$(IN_QEMU) -short

test-box-long:
	$(IN_QEMU)

# Ten minutes take in one round of the box's small files.
WEAR_TIME ?= 10m
card-wear:
	$(IN_QEMU) -run TestCardWear -wear $(WEAR_TIME)

COLD_DAYS ?= 30
cold-searches:
	$(IN_QEMU) -run TestColdSearches -cold $(COLD_DAYS)
