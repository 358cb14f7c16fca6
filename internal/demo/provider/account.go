package provider

import "github.com/zitadel/oidc/v3/pkg/oidc"

// An Account is a sample user. Its password is no secret: the login page shows it.
type Account struct {
	// Username is also the sub claim.
	Username string
	Password string
	Name     string
	Roles    []string
}

// Accounts returns everyone who can sign in.
func Accounts() []Account {
	return []Account{
		{Username: "alice", Password: "alice", Name: "Alice Sample", Roles: []string{"user", "admin"}},
		{Username: "bob", Password: "bob", Name: "Bob Sample", Roles: []string{"user"}},
	}
}

func findAccount(username string) (Account, bool) {
	for _, account := range Accounts() {
		if account.Username == username {
			return account, true
		}
	}
	return Account{}, false
}

func describe(info *oidc.UserInfo, username string) {
	account, _ := findAccount(username)
	info.Subject = username
	info.PreferredUsername = username
	info.Name = account.Name
	info.Email = username + "@example.com"
	info.AppendClaims("roles", account.Roles)
}
