package netlist_test

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"downlink/archive/dcp/dcptest"
	"downlink/archive/disk"
	"downlink/dds/site/netlist"
)

func TestParse(t *testing.T) {
	gauge := netlist.Entry{Address: "CE3E13BC", Name: "WTSM5", Description: "Chippewa River"}
	for line, want := range map[string]netlist.Entry{
		"CE3E13BC:WTSM5 Chippewa River":            gauge,
		"ce3e13bc : WTSM5\tChippewa River:u":       gauge,
		"0xCE3E13BC WTSM5 Chippewa River":          gauge,
		"CE3E13BC, WTSM5, Chippewa River":          gauge,
		`"CE3E13BC";"WTSM5";"Chippewa River";;`:    gauge,
		"sep=,\nAddress,Name\nCE3E13BC,,,\n,,,":    {Address: "CE3E13BC"},
		"CE123456, WEIR, Upper weir near Town, ST": {Address: "CE123456", Name: "WEIR", Description: "Upper weir near Town, ST"},
		"CE123456,WEIR,At 12:00":                   {Address: "CE123456", Name: "WEIR", Description: "At 12:00"},
		"CE123456:WEIR near Town, ST":              {Address: "CE123456", Name: "WEIR", Description: "near Town, ST"},
		"CE3E13BC  # the dam":                      {Address: "CE3E13BC"},
		"300234010123450:BUOY":                     {Address: "300234010123450", Name: "BUOY"},
		"dam-logger.2:DAM:u\nDAM-LOGGER.2:DAM":     {Address: "DAM-LOGGER.2", Name: "DAM"},
	} {
		if got, err := netlist.Parse([]byte(line)); err != nil || !slices.Equal(got, []netlist.Entry{want}) {
			t.Errorf("Parse(%q) = %v, %v; want %v", line, got, err, want)
		}
	}
	for _, line := range []string{"CE3E13B", "CE3E13BC0", "CE4001OE", "CE3E13BC,CE3E86DE", "CE3E13BC CE3E86DE", "3.00234E+14", "My gauges", ":NAME"} {
		if _, err := netlist.Parse([]byte("\n" + line)); err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("line 2, %q", line)) {
			t.Errorf("Parse(%q) = %v; want an error that quotes line 2", line, err)
		}
	}
}

func TestDoubts(t *testing.T) {
	for line, want := range map[string]string{
		"102172:WEIR": "probably 00102172",
		"10079E":      "probably 0010079E",
		"CE2DD633":    "probably CE2DD632",
		"CE2DD6C2":    "probably CE2DD632",
		"CE2D6D32":    " CE2DD632",
		"CEB191C8":    "fails the address check",
		"12345":       "8 hex digits",
	} {
		_, err := netlist.Parse([]byte(line))
		if got := fmt.Sprint(netlist.Doubts([]byte(line)), err); !strings.Contains(got, want) || !strings.Contains(got, "line 1") {
			t.Errorf("%s gives %q; want %q", line, got, want)
		}
	}
	sound := string(dcptest.ReadShared(t, "samples/netlist/mvs.nl")) + "300234010123450\ndam-logger.2\nBEEF\n11111111\n"
	if got := netlist.Doubts([]byte(sound)); got != nil {
		t.Errorf("a sound list gives %q", got)
	}
}

func TestRealListInEverySpelling(t *testing.T) {
	clean := string(dcptest.ReadShared(t, "samples/netlist/mvs.nl"))
	want, err := netlist.Parse([]byte(clean))
	if err != nil || len(want) != 126 {
		t.Fatalf("got %d entries, %v; want 126", len(want), err)
	}
	messy := "\ufeff" + strings.ReplaceAll(strings.ToLower(clean), "\n", "\t\r\n\r\n ")
	if got, err := netlist.Parse([]byte(messy)); !slices.Equal(got, want) {
		t.Errorf("a messy copy gave %v, %v", got, err)
	}
}

func put(t *testing.T, store *netlist.Store, owner, name, text string) {
	t.Helper()
	if err := store.Put(owner, name, []byte(text)); err != nil {
		t.Fatal(err)
	}
}

func TestFindAfterARestart(t *testing.T) {
	dir := disk.At(t.TempDir())
	store := netlist.Open(dir)
	put(t, store, "alice", `C:\lists\basin.nl`, "# hers\r\n")
	put(t, store, "alice", "../<all>", "")
	put(t, store, netlist.Shared, "basin", "# shared")
	store = netlist.Open(dir)
	for _, tt := range []struct{ user, name, want string }{
		{"alice", "basin", "# hers\r\n"}, {"alice", "BASIN.NL", "# hers\r\n"}, {"bob", "basin", "# shared"}, {"alice", "<all>", ""},
	} {
		if got, err := store.Find(tt.user, tt.name); err != nil || string(got) != tt.want {
			t.Errorf("Find(%s, %s) = %q, %v; want %q", tt.user, tt.name, got, err, tt.want)
		}
	}
	if _, err := store.Find("bob", "../user-alice/basin.nl"); !errors.Is(err, netlist.ErrNotFound) {
		t.Errorf("another user's list: %v; want ErrNotFound", err)
	}
}

func TestSameListIsNotWrittenAgain(t *testing.T) {
	dir := disk.At(t.TempDir())
	store := netlist.Open(dir)
	put(t, store, netlist.Shared, "a", "CE3E13BC")
	before, _ := os.Stat(dir.Join("lists/shared/a.json"))
	put(t, store, netlist.Shared, "a", "CE3E13BC")
	if after, err := os.Stat(dir.Join("lists/shared/a.json")); err != nil || !os.SameFile(before, after) {
		t.Errorf("the file was replaced (%v)", err)
	}
}

func TestListCountIsLimited(t *testing.T) {
	dir := disk.At(t.TempDir())
	store := netlist.Open(dir)
	put(t, store, netlist.Shared, "0", "")
	for i := 1; i < netlist.MaxLists; i++ {
		if err := os.Link(dir.Join("lists/shared/0.json"), dir.Join(fmt.Sprintf("lists/shared/%d.json", i))); err != nil {
			t.Fatal(err)
		}
	}
	if err := store.Put(netlist.Shared, "more", nil); !errors.Is(err, netlist.ErrTooManyLists) {
		t.Errorf("Put() = %v; want ErrTooManyLists", err)
	}
	put(t, store, netlist.Shared, "7", "CE3E13BC")
}

// The rows are made up, in the documented layout: no real table was at hand.
var pdt = "OWNER1CE3E86DES050R119" + "001430" + "010000" + "0010" + " 300AMN  " +
	fmt.Sprintf("%-85s%-106sN\r\n", "RÍO GRANDE", "the maintainer's details") +
	"OWNER2ce3e13bcR049 000" + "000000" + "000000" + "0000" + " 100\r\n"

func TestPlatformTable(t *testing.T) {
	platforms, leftOut, err := netlist.ParsePDT([]byte(pdt))
	want := []netlist.Platform{
		{Address: "CE3E13BC", Owner: "OWNER2", Channel: 49, Baud: 100},
		{
			Address: "CE3E86DE", Owner: "OWNER1", Place: "RÍO GRANDE", State: "MN", Channel: 50, SecondChannel: 119, Baud: 300,
			First: 14*time.Minute + 30*time.Second, Period: time.Hour, Window: 10 * time.Second, Inactive: true,
		},
	}
	if err != nil || !slices.Equal(platforms, want) || leftOut != nil {
		t.Fatalf("ParsePDT() = %+v, %v\nwant %+v", platforms, err, want)
	}
	odd := "\f" + pdt + "<html>\nOWNER3CE344292R049 0000000000000000000FAST\n" + pdt[:60]
	rest, leftOut, err := netlist.ParsePDT([]byte(odd))
	if wantOut := []string{
		"line 3: expected a row of at least 42 characters with an address in columns 7 to 14",
		`line 4: CE344292: the baud rate holds "FAST" in column 39, where digits belong`,
		"line 5: CE3E86DE is on line 1 already",
	}; !slices.Equal(rest, want) || !slices.Equal(leftOut, wantOut) {
		t.Errorf("odd rows gave %+v, %q, %v", rest, leftOut, err)
	}
	if _, _, err := netlist.ParsePDT([]byte("<html>")); err == nil || !strings.Contains(err.Error(), "line 1: ") {
		t.Errorf("a web page gave %v", err)
	}

	store := netlist.Open(disk.At(t.TempDir()))
	if err := store.SetTable(platforms); err != nil {
		t.Fatal(err)
	}
	if got := store.NameOf("ce3e86de"); got != "RÍO GRANDE" {
		t.Errorf("NameOf() = %q; want the table's place", got)
	}
	put(t, store, netlist.Shared, "all", "CE3E86DE:GLKM5\nCE3E13BC:DAM")
	put(t, store, "alice", "own", "DD001122:dam")
	if got := store.NameOf("CE3E86DE"); got != "GLKM5" {
		t.Errorf("NameOf() = %q; want the shared list's name", got)
	}
	got, err := store.Resolve("alice", []string{"Dam", "glkm5", "río grande", "nope"})
	if want := (map[string][]string{"Dam": {"DD001122"}, "glkm5": {"CE3E86DE"}, "río grande": {"CE3E86DE"}}); !reflect.DeepEqual(got, want) {
		t.Errorf("Resolve() = %v, %v; want %v", got, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("CE3E13BC:WTSM5 Chippewa River: gauge\n# c\nlogger-1")
	f.Fuzz(func(t *testing.T, text string) {
		entries, _ := netlist.Parse([]byte(text))
		for _, entry := range entries {
			if again, err := netlist.Parse([]byte(entry.Address)); err != nil || again[0].Address != entry.Address {
				t.Errorf("address %q reads back as %v, %v", entry.Address, again, err)
			}
		}
	})
}

func FuzzParsePDT(f *testing.F) {
	f.Add(pdt)
	f.Fuzz(func(t *testing.T, text string) {
		platforms, _, _ := netlist.ParsePDT([]byte(text))
		for i, p := range platforms {
			if !netlist.IsStandard(p.Address) || i > 0 && platforms[i-1].Address >= p.Address {
				t.Errorf("row %d has address %q, which is malformed or out of order", i, p.Address)
			}
		}
	})
}
