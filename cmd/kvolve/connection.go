package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/remote"
	"kvolve/cmd/kvolve/internal/show"
)

const defaultURL = "redis://localhost:6379"

// connection is what the verbs that talk to servers share.
type connection struct {
	output
	deployment *remote.Deployment
}

// addFlags also has a bad URL or certificate refused as wrong usage.
func (c *connection) addFlags(command *cobra.Command) {
	options := remote.Options{Waiting: show.Waiting}
	flags := command.Flags()
	flags.SortFlags = false
	// KVOLVE_URL is not the flag's default, since help would print its password.
	flags.StringVar(&options.URL, "url", "", "a server's, cluster node's or Sentinel's `URL`: redis://, rediss:// or unix://\n"+
		"(default: $KVOLVE_URL, or "+defaultURL+"; password: $KVOLVE_PASSWORD)")
	flags.StringVar(&options.SentinelPrimary, "sentinel-primary", "", "the primary's `NAME`, if the Sentinel watches several")
	flags.StringVar(&options.CACert, "cacert", "", "the PEM `FILE` of the authorities to trust for TLS")
	flags.StringVar(&options.Cert, "cert", "", "the PEM `FILE` of a client certificate")
	flags.StringVar(&options.Key, "key", "", "the PEM `FILE` of its private key")
	c.addFlag(command)
	command.PreRunE = func(*cobra.Command, []string) (err error) {
		// An empty --url is a script's unset variable, and must not fall back on another server.
		if !flags.Changed("url") {
			options.URL = cmp.Or(os.Getenv("KVOLVE_URL"), defaultURL)
		}
		options.Password, options.SentinelPassword = os.Getenv("KVOLVE_PASSWORD"), os.Getenv("KVOLVE_SENTINEL_PASSWORD")
		c.deployment, err = remote.New(options)
		return err
	}
}

// onPrimaries ends a line about a change. It is empty outside a cluster.
func (c *connection) onPrimaries(changed int) string {
	if !c.deployment.Cluster || changed == 0 {
		return ""
	}
	return fmt.Sprintf(" on %d of %d primaries", changed, len(c.deployment.Primaries))
}

// reachModule finds the primaries, all of which must have the module.
func (c *connection) reachModule() error {
	if err := c.deployment.Discover(); err != nil {
		return err
	}
	return c.deployment.RequireModule()
}
