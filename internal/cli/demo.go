package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cloakroom-bff/cloakroom/internal/demo"
	"github.com/cloakroom-bff/cloakroom/internal/demo/provider"
)

func newDemoCommand() *cobra.Command {
	var opts demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the gateway with a sample provider, API and app",
		Long: `Run the gateway with an OpenID provider, an API and an app, all on loopback.
It needs no configuration and leaves nothing behind.`,
		Example: `  cloakroom demo
  cloakroom demo --app http://localhost:5173 --api http://localhost:3000
  cloakroom demo --app ./dist`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			opts.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			running, err := demo.Start(opts)
			if err != nil {
				return err
			}
			if _, err = io.WriteString(cmd.OutOrStdout(), demoWelcome(running, opts)); err == nil {
				<-cmd.Context().Done()
			}
			return errors.Join(err, running.Close())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&opts.Listen, "listen", "127.0.0.1:8080", "the gateway's loopback `address`")
	flags.StringVar(&opts.App, "app", "", "your own app: a dev server's `URL`, or a folder")
	flags.StringVar(&opts.API, "api", "", "your own API: the `URL` that receives /api/ with the access token")
	return cmd
}

func demoWelcome(running *demo.Demo, opts demo.Options) string {
	var text strings.Builder
	fmt.Fprintf(&text, "The demo is running. Open %s\n\nSample accounts:\n", running.URL)
	for _, account := range provider.Accounts() {
		fmt.Fprintf(&text, "  %-6s password %s\n", account.Username, account.Password)
	}
	fmt.Fprintf(&text, "\n  App       %s\n", cmp.Or(opts.App, "the sample app"))
	fmt.Fprintf(&text, "  API       %s, under /api/\n", cmp.Or(opts.API, "the sample API"))
	fmt.Fprintf(&text, "  Provider  %s; its access tokens live %s\n", running.Issuer, demo.DefaultTokenLifetime)
	if opts.API != "" {
		fmt.Fprintf(&text, "\nYour API gets an RS256 JWT as a bearer token. Have it check:\n  issuer    %s\n  keys      %s\n  audience  %s\n",
			running.Issuer, running.Issuer+provider.KeysPath, provider.Audience)
	}
	text.WriteString("\nPress Ctrl-C to stop.\n")
	return text.String()
}
