package client_test

import (
	"context"
	"fmt"
	"log"

	"downlink/dds/client"
)

// Fetch what one platform has sent since this job last ran.
func Example() {
	ctx := context.Background()
	c, err := client.Dial(ctx, "127.0.0.1:16003", client.Config{User: "alice", Password: "river-Stage1"})
	if err != nil {
		log.Print(err)
		return
	}
	defer c.Close()

	if err := c.Search(ctx, "DRS_SINCE: last\nDRS_UNTIL: now\nDCP_ADDRESS: CE3E13BC"); err != nil {
		log.Print(err)
		return
	}
	for m, err := range c.Messages(ctx) {
		if err != nil {
			log.Print(err)
			return
		}
		fmt.Printf("%s %s %q\n", m.PlatformID(), m.Time(), m.Body)
	}
	if err := c.Goodbye(ctx); err != nil {
		log.Print(err)
	}
}
