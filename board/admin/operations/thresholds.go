package operations

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"downlink/board/admin"
	"downlink/board/admin/args"
	"downlink/board/alarm/threshold"
	"downlink/board/config"
)

// The configuration has the thresholds that were typed, and a file of their own those that were
// imported. These operations take either kind by its name.
var typedThresholds = tables[threshold.Rule]{"threshold", "threshold", func(c *config.Config) map[string]threshold.Rule { return config.Of[threshold.Rules](c) }, nil}

// bookOf returns the thresholds that are in force or, without a service, those that are saved.
func bookOf(r *admin.Request) (*threshold.Book, error) {
	if r.Box != nil {
		return r.Box.Thresholds(), nil
	}
	store, err := r.OpenConfig()
	if err != nil {
		return nil, err
	}
	book := threshold.NewBook(r.Dir, r.Lists)
	book.SetTyped(config.Of[threshold.Rules](store.Current()))
	return book, nil
}

func allThresholds(r *admin.Request) (threshold.Rules, error) {
	book, err := bookOf(r)
	if err != nil {
		return nil, err
	}
	return book.All()
}

type thresholdFilter struct {
	Find  string `arg:"[TEXT]" help:"Only those whose name or keys have this text"`
	Limit int    `help:"At most so many"`
}

var listThresholds = admin.Define(admin.Info{Words: "threshold", Help: "List the thresholds", Effect: admin.Shows},
	func(_ context.Context, r *admin.Request, wanted thresholdFilter) ([]shownTable[threshold.Rule], error) {
		_, err := configInForce(r, "threshold")
		if err != nil {
			return nil, err
		}
		rules, err := allThresholds(r)
		shown := each(rules.Names(), func(name string) shownTable[threshold.Rule] {
			return shownTable[threshold.Rule]{Name: name, Keys: keysOf(rules[name])}
		})
		shown = slices.DeleteFunc(shown, func(one shownTable[threshold.Rule]) bool {
			return !strings.Contains(strings.ToLower(fmt.Sprint(one.Name, slices.Collect(maps.Values(one.Keys)))), strings.ToLower(wanted.Find))
		})
		if wanted.Limit > 0 && len(shown) > wanted.Limit {
			r.Tell("These are the first %d of %d thresholds.", wanted.Limit, len(shown))
			shown = shown[:wanted.Limit]
		}
		return shown, err
	}, printTables[threshold.Rule]("There are no thresholds."))

func keysOf(rule threshold.Rule) args.Table[threshold.Rule] {
	keys := args.Table[threshold.Rule]{}
	for _, key := range rule.Changes(threshold.Rule{}) {
		keys[key] = rule.Get(key)
	}
	return keys
}

func withKeys(rule threshold.Rule, keys args.Table[threshold.Rule]) (threshold.Rule, error) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if err := rule.Set(key, keys[key]); err != nil {
			return rule, args.Invalid(key, err)
		}
	}
	return rule, args.Invalid("", rule.Check())
}

// editImported changes the imported threshold of a name, or else calls otherwise.
func editImported(r *admin.Request, act, name string, edit func(rules threshold.Rules, name string) error, otherwise func() error) error {
	r.Editing.Lock()
	defer r.Editing.Unlock()
	if strings.EqualFold(name, threshold.Reminder) {
		return args.Invalid("name", errors.New("is the box's own"))
	}
	book, err := bookOf(r)
	if err != nil {
		return err
	}
	imported, err := book.Imported()
	if err != nil {
		return err
	}
	if imported.Find(name) == "" || book.Typed().Find(name) != "" {
		return otherwise()
	}
	rules := maps.Clone(imported)
	if err := edit(rules, imported.Find(name)); err != nil {
		return err
	}
	return r.Done(storeImported(r, book, rules, nil), "%s %s", act, imported.Find(name))
}

// storeImported also makes some edits to the configuration, and keeps threshold.Reminder there while it is needed.
func storeImported(r *admin.Request, book *threshold.Book, rules threshold.Rules, edits []config.Edit) error {
	store, err := r.OpenConfig()
	if err != nil {
		return err
	}
	const table = "threshold." + threshold.Reminder
	_, hasReminder := config.Of[threshold.Rules](store.Current())[threshold.Reminder]
	if len(rules) > 0 && !hasReminder {
		edits = append(edits, editsBetween(table, threshold.Rule{}, threshold.ReminderRule)...)
	} else if len(rules) == 0 && hasReminder {
		edits = append(edits, config.Edit{Key: table})
	}
	if edits != nil {
		err = editConfig(r, "config set threshold", func(*config.Config) ([]config.Edit, error) { return edits, nil })
	}
	if err != nil {
		return err
	}
	return book.SetImported(rules)
}

func editsBetween(table string, before, after threshold.Rule) []config.Edit {
	return each(before.Changes(after), func(key string) config.Edit {
		if after.Get(key) == "" {
			return config.Edit{Key: table + "." + key}
		}
		return config.Set(table+"."+key, after.Get(key))
	})
}

// SetThreshold adds or changes one.
var SetThreshold = namingThreshold(admin.Do(admin.Info{Words: "threshold set", Help: "Add or change a threshold\nAn empty value removes its key.", Effect: admin.Changes},
	func(ctx context.Context, r *admin.Request, given Named[threshold.Rule]) error {
		err := editImported(r, "threshold set", given.Name, func(rules threshold.Rules, name string) (err error) {
			if given.New {
				return args.Invalid("name", errors.New("there is a threshold of that name already"))
			}
			rules[name], err = withKeys(rules[name], given.Keys)
			return err
		}, func() error { return typedThresholds.setOne(r, given) })
		if err != nil {
			return err
		}
		if rules, err := allThresholds(r); err == nil {
			name := rules.Find(given.Name)
			r.TellEach(doubtsAbout(ctx, r, threshold.Rules{name: rules[name]}))
		}
		return nil
	}))

var removeThreshold = namingThreshold(admin.Do(admin.Info{Words: "threshold remove", Help: "Remove a threshold\nIts alarms are withdrawn.", Effect: admin.Changes},
	func(_ context.Context, r *admin.Request, gone userName) error {
		return editImported(r, "threshold remove", gone.Name, func(rules threshold.Rules, name string) error {
			delete(rules, name)
			return nil
		}, func() error { return typedThresholds.removeOne(r, gone.Name) })
	}))

func namingThreshold[In, Out any](op *admin.Operation[In, Out]) *admin.Operation[In, Out] {
	op.Info().Form[0].Of = "threshold"
	return op
}

var exportThresholds = admin.Do(admin.Info{Words: "threshold export", Help: "Write every threshold as CSV, for a spreadsheet", Gives: "text/csv; charset=utf-8"},
	func(_ context.Context, r *admin.Request, _ admin.None) error {
		rules, err := allThresholds(r)
		if err != nil {
			return err
		}
		return threshold.WriteSheet(r.Out, rules)
	})

type sheetFile struct {
	File    string `arg:"[FILE]" help:"A CSV file, or else standard input"`
	Preview bool   `help:"Say what would change, and change nothing"`
}

// A SheetChange is what a spreadsheet does to the thresholds.
type SheetChange struct {
	Added     int `json:"added"`
	Changed   int `json:"changed"`
	Removed   int `json:"removed"`
	Unchanged int `json:"unchanged"`
	// Lines describe the first changes: removals, then changes, then additions.
	Lines []string `json:"lines"`
}

var importThresholds = admin.Define(admin.Info{Words: "threshold import", Effect: admin.Changes, Takes: admin.File, Destroys: true, Help: `Take a district's thresholds from a spreadsheet saved as CSV
They replace those that were imported before. One that was typed is changed if the file has its name, and is otherwise kept.`,
}, func(ctx context.Context, r *admin.Request, given sheetFile) (change SheetChange, err error) {
	var sheet threshold.Sheet
	err = r.ReadFile(given.File, func(file io.Reader) error {
		data, err := io.ReadAll(io.LimitReader(file, threshold.MaxSheet+1))
		if err == nil {
			sheet, err = threshold.ReadSheet(data)
		}
		return err
	})
	if err != nil {
		return change, err
	}
	r.TellEach(append(sheet.Notes, doubtsAbout(ctx, r, sheet.Rules)...))
	r.Editing.Lock()
	defer r.Editing.Unlock()
	return importSheet(r, sheet.Rules, given.Preview)
}, func(w io.Writer, c SheetChange) {
	fmt.Fprintf(w, "%d added, %d changed, %d removed, %d unchanged\n", c.Added, c.Changed, c.Removed, c.Unchanged)
	for _, line := range c.Lines {
		fmt.Fprintln(w, line)
	}
})

func importSheet(r *admin.Request, rules threshold.Rules, isPreview bool) (SheetChange, error) {
	book, err := bookOf(r)
	if err != nil {
		return SheetChange{}, err
	}
	before, err := book.Imported()
	if err != nil {
		return SheetChange{}, err
	}
	before, after, typed := maps.Clone(before), maps.Clone(rules), map[string]string{}
	for name := range book.Typed() {
		typed[strings.ToLower(name)] = name
	}
	var edits []config.Edit
	for _, name := range rules.Names() {
		if own := typed[strings.ToLower(name)]; own != "" {
			before[name] = book.Typed()[own]
			edits = append(edits, editsBetween("threshold."+own, before[name], rules[name])...)
			delete(after, name)
		}
	}
	change := compareThresholds(before, rules)
	if isPreview {
		r.Tell("This is a preview. Nothing was changed.")
		return change, nil
	}
	if change.Removed > 0 {
		if err := r.Confirm("This removes %d imported thresholds that the file does not have, such as: %s", change.Removed, change.Lines[0]); err != nil {
			return SheetChange{}, err
		}
	}
	if err := storeImported(r, book, after, edits); err != nil {
		return SheetChange{}, err
	}
	r.Did("threshold import: %d added, %d changed, %d removed", change.Added, change.Changed, change.Removed)
	return change, nil
}

func compareThresholds(before, after threshold.Rules) (c SheetChange) {
	const mostLines = 100
	var removed, changed, added []string
	for _, name := range before.Names() {
		if _, stays := after[name]; !stays {
			removed = append(removed, "remove "+name)
		}
	}
	for _, name := range after.Names() {
		old, isHeld := before[name]
		rule := after[name]
		differences := each(old.Changes(rule), func(key string) string {
			if !isHeld {
				return key + "=" + args.Quote(rule.Get(key))
			}
			return fmt.Sprintf("%s %s -> %s", key, cmp.Or(old.Get(key), "none"), cmp.Or(rule.Get(key), "none"))
		})
		switch {
		case !isHeld:
			added = append(added, "add "+name+" "+strings.Join(differences, " "))
		case len(differences) > 0:
			changed = append(changed, "change "+name+": "+strings.Join(differences, ", "))
		}
	}
	c = SheetChange{len(added), len(changed), len(removed), len(after) - len(added) - len(changed), append([]string{}, slices.Concat(removed, changed, added)...)}
	if len(c.Lines) > mostLines {
		c.Lines = append(c.Lines[:mostLines], fmt.Sprintf("and %d more", len(c.Lines)-mostLines))
	}
	return c
}
