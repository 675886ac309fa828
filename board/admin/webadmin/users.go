package webadmin

import "downlink/dds/site/accounts"

// A shownUser has no secret: a User's JSON leaves it out.
type shownUser struct {
	accounts.User
	HasPassword bool `json:"has_password"`
}

func (a *Administration) users(*call) (shown []shownUser, _ error) {
	for _, user := range a.host.Accounts().List() {
		shown = append(shown, shownUser{user, user.HasPassword()})
	}
	return shown, nil
}
