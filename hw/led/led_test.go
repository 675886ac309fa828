package led_test

import (
	"strings"
	"testing"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/gpio/gpiotest"

	"downlink/hw/led"
)

func TestPolarity(t *testing.T) {
	pin := &gpiotest.Pin{N: "TESTPIN"}
	if err := gpioreg.Register(pin); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = gpioreg.Unregister(pin.N) })
	for name, lit := range map[string]gpio.Level{"TESTPIN": gpio.High, "!TESTPIN": gpio.Low} {
		pin.L = lit
		l, err := led.Open(name)
		if err != nil || pin.Read() == lit {
			t.Fatalf("Open(%q) = %v with the pin %v; want a dark LED", name, err, pin.Read())
		}
		if err := l.Set(true); err != nil || pin.Read() != lit {
			t.Errorf("%s: Set(true) = %v with the pin %v; want %v", name, err, pin.Read(), lit)
		}
	}
}

func TestAbsentLEDIsNamed(t *testing.T) {
	for name, want := range map[string]string{
		"NOSUCHPIN":  `no GPIO line named "NOSUCHPIN"`,
		"led:nosuch": "/sys/class/leds/nosuch",
	} {
		if _, err := led.Open(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%q) = %v; want an error with %q", name, err, want)
		}
	}
}
