// Package remote finds the primaries behind a URL, and speaks to each of them.
package remote

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"kvolve/module/catalog"
)

// Options say where the servers are, and how to log in.
type Options struct {
	URL string
	// Password is for a URL that has none.
	Password string
	// SentinelPassword is for a Sentinel that refuses the primary's credentials.
	SentinelPassword string
	// SentinelPrimary picks one of the primaries that a Sentinel watches.
	SentinelPrimary   string
	CACert, Cert, Key string
	// Waiting is told why a change is held up.
	Waiting func(reason string)
}

// replyTimeout leaves room for a server that is loading a plugin or migrating a large key.
const replyTimeout = 30 * time.Second

func (o Options) client() (*redis.Options, error) {
	client, err := parseURL(o.URL)
	if err != nil {
		return nil, err
	}
	client.Password = cmp.Or(client.Password, o.Password)
	client.ReadTimeout = cmp.Or(client.ReadTimeout, replyTimeout)
	// An application's URL may carry a declaration, which an update would shut out.
	// Under the tool's name, no window translates a command.
	client.ClientName, client.DB, client.Protocol = catalog.ToolName, 0, 3
	client.MaxRetries, client.DialerRetries, client.DisableIdentity = -1, 1, true
	client.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return client, o.addCertificates(client.TLSConfig)
}

// parseURL passes on no parser's error, since those quote the URL with its password.
func parseURL(raw string) (*redis.Options, error) {
	parsed, err := url.Parse(raw)
	// A bare / ? or # in a password ends the host early, and part of the password becomes the port.
	cutShort := err == nil && parsed.Scheme != "unix" && strings.Contains(raw, "@") && (parsed.User == nil || parsed.Fragment != "")
	if err == nil && !cutShort {
		if client, err := redis.ParseURL(raw); err == nil {
			return client, nil
		}
	}
	return nil, errors.New("the URL is not of the form redis://[USER:PASSWORD@]HOST[:PORT], rediss://... or unix:///PATH; " +
		"if its password has special characters, percent-encode them or use KVOLVE_PASSWORD")
}

func (o Options) addCertificates(config *tls.Config) error {
	switch {
	case config == nil && o.CACert+o.Cert+o.Key != "":
		return errors.New("--cacert, --cert and --key need a rediss:// URL")
	case (o.Cert == "") != (o.Key == ""):
		return errors.New("--cert and --key go together")
	}
	if o.CACert != "" {
		pem, err := os.ReadFile(o.CACert)
		if err != nil {
			return fmt.Errorf("--cacert: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("--cacert: %s holds no PEM certificate", o.CACert)
		}
	}
	if o.Cert != "" {
		pair, err := tls.LoadX509KeyPair(o.Cert, o.Key)
		if err != nil {
			return fmt.Errorf("--cert and --key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return nil
}
