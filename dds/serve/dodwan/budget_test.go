package dodwan

import (
	"fmt"
	"testing"

	"downlink/dds/core/budget"
	st "downlink/dds/serve/internal/servertest"
)

func TestAbsentClientsKeepABoundedShareOfTheBudget(t *testing.T) {
	const size = 1 << 20
	ctx, clients := budget.With(t.Context(), budget.New()), newRegistry(st.Quiet)
	for i := range 100 {
		c := &session{ctx: ctx, memory: budget.NewClaim(ctx)}
		_, err := clients.enter(c, fmt.Sprint(i))
		st.Check(t, err)
		st.Check(t, c.memory.Set(size)) // fails once forgotten clients keep their claims
		c.subscriptions = subscriptions{{size: size}}
		clients.leave(c)
	}
	st.Equal(t, "clients kept", len(clients.absent), maxAbsentMemory/size)
	st.Equal(t, "subscriptions of the latest", len(clients.absent["99"].subscriptions), 1)
}
