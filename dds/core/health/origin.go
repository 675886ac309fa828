package health

import "downlink/archive/dcp"

// FormatOrigins says how the messages of each format of input are marked in the archive.
var FormatOrigins = map[string]dcp.Origin{
	"damsnt": dcp.FromDRGS, "domsat": dcp.FromDOMSAT, "header": dcp.FromOther, "hrit": dcp.FromHRIT,
	"noaaport": dcp.FromNOAAPORT, "iridium": dcp.FromIridium, "dds": dcp.FromDDS,
}

// OriginOf returns dcp.FromOther for a format that is not in FormatOrigins.
func OriginOf(format string) dcp.Origin {
	if origin, ok := FormatOrigins[format]; ok {
		return origin
	}
	return dcp.FromOther
}
