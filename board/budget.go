package board

import (
	"runtime/debug"

	"downlink/board/config"
	"downlink/dds/core/budget"
	"downlink/dds/core/health"
)

// budgetService sizes the clients' budget, and has the garbage collector keep to it.
type budgetService struct {
	budget *budget.Budget
	// ceiling is the collector's limit as the environment or a flashed box's init has set it.
	ceiling int64
}

func newBudgetService(b *budget.Budget) *budgetService {
	return &budgetService{b, debug.SetMemoryLimit(-1)}
}

func (s *budgetService) configure(c *config.Config) error {
	s.budget.SetMemory(c.MemoryForClients())
	debug.SetMemoryLimit(min(s.ceiling, s.budget.ProcessMemory()))
	return nil
}

func (s *budgetService) stop() { debug.SetMemoryLimit(s.ceiling) }

func (s *budgetService) report(snapshot *health.Snapshot) {
	snapshot.Counters = append(snapshot.Counters, s.budget.Counters()...)
}
