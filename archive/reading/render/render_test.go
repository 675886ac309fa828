package render_test

import (
	"strings"
	"testing"
	"time"

	"downlink/archive/reading"
	"downlink/archive/reading/render"
)

func TestFormats(t *testing.T) {
	at := func(minutes int) time.Time { return time.Date(2010, 8, 25, 16, minutes, 0, 0, time.UTC) }
	stage := &reading.Sensor{Platform: "CE344292", Site: "OKVI4", ID: "1", Name: "Stage", Code: "HG", Unit: "mm", Interval: 15 * time.Minute}
	battery := &reading.Sensor{Platform: "CE344292", Site: "OKVI4", ID: "3", Name: "Battery", Code: "VB", Unit: "V", Battery: true, Inferred: true}
	words := &reading.Sensor{Platform: "DE3420F0", ID: "x", Name: "=A1:\x1b[2J"}
	readings := []reading.Reading{
		{Sensor: stage, Time: at(0), Value: -6101.000000000001},
		{Sensor: battery, Time: at(0), Value: 13.436},
		{Sensor: stage, Time: at(15), Missing: true},
		{Sensor: stage, Time: at(45), Value: 6080},
		{Sensor: words, Time: at(0), Text: "-1+2\n.A", Damaged: true},
	}
	for name, want := range map[string]string{
		"table": `ADDRESS   SITE      TIME (UTC)           SENSOR  NAME                       VALUE  UNIT
CE344292  OKVI4     2010-08-25 16:00:00  1       Stage                      -6101  mm
CE344292  OKVI4     2010-08-25 16:00:00  3       Battery                   13.436  V      inferred
CE344292  OKVI4     2010-08-25 16:15:00  1       Stage                    missing  mm
CE344292  OKVI4     2010-08-25 16:45:00  1       Stage                       6080  mm
DE3420F0  -         2010-08-25 16:00:00  x       =A1:\x1b[2J                 -1+2\n.A         from a damaged message
`,
		"csv": `address,sensor,name,time,value,unit,site,remarks
CE344292,1,Stage,2010-08-25T16:00:00Z,-6101,mm,OKVI4,
CE344292,3,Battery,2010-08-25T16:00:00Z,13.436,V,OKVI4,inferred
CE344292,1,Stage,2010-08-25T16:15:00Z,,mm,OKVI4,
CE344292,1,Stage,2010-08-25T16:45:00Z,6080,mm,OKVI4,
DE3420F0,x,'=A1:\x1b[2J,2010-08-25T16:00:00Z,'-1+2\n.A,,,from a damaged message
`,
		"jsonl": `{"address":"CE344292","sensor":"1","name":"Stage","time":"2010-08-25T16:00:00Z","value":-6101,"unit":"mm","site":"OKVI4","code":"HG","interval":900}
{"address":"CE344292","sensor":"3","name":"Battery","time":"2010-08-25T16:00:00Z","value":13.436,"unit":"V","site":"OKVI4","code":"VB","battery":true,"inferred":true}
{"address":"CE344292","sensor":"1","name":"Stage","time":"2010-08-25T16:15:00Z","value":null,"unit":"mm","site":"OKVI4","code":"HG","interval":900,"missing":true}
{"address":"CE344292","sensor":"1","name":"Stage","time":"2010-08-25T16:45:00Z","value":6080,"unit":"mm","site":"OKVI4","code":"HG","interval":900}
{"address":"DE3420F0","sensor":"x","name":"=A1:\u001b[2J","time":"2010-08-25T16:00:00Z","value":null,"unit":"","text":"-1+2\n.A","damaged":true}
`,
		"shef": `.E OKVI4 100825 Z DH160000 /DUS /HG/ DIN+15 /-6.101/M : Stage m
.E OKVI4 100825 Z DH164500 /DUS /HG/ DIN+15 /6.08 : Stage m
.A OKVI4 100825 Z DH160000 /DUE /VB 13.436 : Battery V inferred
: not SHEF data, DE3420F0 100825 Z DH160000 =A1;\x1b[2J -1+2\n.A
`,
	} {
		format, err := render.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		w := format.NewWriter(&out)
		for i := range readings {
			if err := w.Write(&readings[i]); err != nil {
				t.Fatal(err)
			}
		}
		if err := w.Flush(); err != nil || out.String() != want {
			t.Errorf("%s: error %v, and got\n%swant\n%s", name, err, out.String(), want)
		}
	}
}
