package cli

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cloakroom-bff/cloakroom/config"
)

func newKeygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "keygen",
		Short:             "Print a new session key",
		Long:              "Print a new key for session.keys: 32 random bytes in base64.",
		Example:           `  export SESSION_KEY="$(cloakroom keygen)"`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), newSessionKey().Reveal())
			return err
		},
	}
}

func newSessionKey() config.Secret {
	var key [32]byte
	rand.Read(key[:])
	return config.Secret(base64.StdEncoding.EncodeToString(key[:]))
}
