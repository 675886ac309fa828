package sources

import (
	"testing"

	"downlink/archive/dcp"
)

func TestEveryInputHasAnOrigin(t *testing.T) {
	for format, want := range map[string]dcp.Origin{
		"damsnt": dcp.FromDRGS, "domsat": dcp.FromDOMSAT, "header": dcp.FromOther, "hrit": dcp.FromHRIT, "noaaport": dcp.FromNOAAPORT,
		"iridium": dcp.FromIridium, "dds": dcp.FromDDS, "datalink": dcp.FromNetwork, "dadds": dcp.FromOther,
	} {
		if got, known := OriginOf(format); got != want || !known {
			t.Errorf("OriginOf(%q) = %v, %v; want %v", format, got, known, want)
		}
	}
	if got, known := OriginOf("morse"); got != dcp.FromOther || known {
		t.Errorf("an unknown format gives %v, %v", got, known)
	}
}
