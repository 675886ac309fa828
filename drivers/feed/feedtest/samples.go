package feedtest

// A Sample is a real recording of headers and bodies, and what an independent
// decoder made of it.
type Sample struct {
	Name     string // for dcptest.Shared
	Messages int
	Digest   string // see dcptest.Digest
}

// Samples lists them all.
var Samples = []Sample{
	{"samples/domsat/mroi4-rowi4.data", 144, "e37fcdea9c215351"},
	{"samples/domsat/eddn-C5149430_file1.txt", 175, "cee4201f9987e10d"},
	{"samples/domsat/eddn-C514D73A.txt", 4, "9f696580ee823954"},
	{"samples/domsat/eddn-C5149430_file3.txt", 10, "66e464f8704f47ba"},
	{"samples/domsat/usbr-bigi.txt", 14, "70b9892839fa93b5"},
	{"samples/domsat/sierra-all-data2.txt", 290, "62086f80f12aa64f"},
	{"samples/domsat/sierra-all-data3.txt", 241, "37e396210153f8d1"},
	{"samples/domsat/tide-33A0747E-2023.dcp", 12346, "b5fdfdcc2b4d3270"},
}
