package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"kvolve/cmd/kvolve/internal/show"
	"kvolve/module/catalog"
)

type bindReport struct {
	User      show.Text         `json:"user"`
	Primaries show.List[string] `json:"primaries"`
	Warnings  warnings          `json:"warnings"`
	outcome
}

// binder runs bind and unbind. The second has no declaration.
type binder struct {
	connection
	declaration catalog.Declaration
	report      bindReport
}

func bindCommand() *cobra.Command {
	b := binder{declaration: catalog.Declaration{}}
	return b.attach(&cobra.Command{
		Use:   "bind USER PREFIX VERSION [PREFIX VERSION]...",
		Short: "Declare versions for every connection of an ACL user",
		Long: `Declare versions for every connection of an ACL user, on every primary.

It is for libraries that cannot set a client name, or lose it when they reconnect.
It replaces the user's earlier binding. Where a version is not served, the user is shut out.`,
		Example: "  kvolve bind shop-v2 session: 1",
		Args:    func(_ *cobra.Command, args []string) error { return b.declare(args) },
	})
}

func unbindCommand() *cobra.Command {
	return new(binder).attach(&cobra.Command{
		Use:   "unbind USER",
		Short: "Forget what an ACL user declares",
		Args:  needs("the name of one ACL user", false),
	})
}

func (b *binder) attach(command *cobra.Command) *cobra.Command {
	b.addFlags(command)
	command.ValidArgsFunction = cobra.NoFileCompletions
	command.RunE = func(_ *cobra.Command, args []string) error { return b.finish(&b.report, b.run(args[0])) }
	return command
}

func (b *binder) declare(args []string) error {
	if len(args) < 3 || len(args)%2 == 0 {
		return errors.New("bind takes an ACL user, and then pairs of a prefix and a version")
	}
	for pair := range slices.Chunk(args[1:], 2) {
		if pair[1] == "" {
			return fmt.Errorf("the version of %s is empty", show.Quoted(pair[0]))
		}
		if err := b.declaration.Add(pair[0], pair[1]); err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) run(user string) error {
	b.report.User = show.Text(user)
	if err := b.deployment.Settle(); err != nil {
		return err
	}
	if err := b.deployment.Commit(func() error { return b.send(user) }); err != nil {
		return err
	}
	where := b.onPrimaries(len(b.report.Primaries))
	if len(b.declaration) == 0 {
		fmt.Fprintf(b.text(), "unbound  %s%s\n", show.Name(user), where)
		return nil
	}
	fmt.Fprintf(b.text(), "bound  %s to %s%s\n", show.Name(user), show.Name(b.declaration.Name()), where)
	b.warnIfShutOut()
	b.report.Warnings.print(b.text())
	return nil
}

func (b *binder) send(user string) error {
	b.report.Primaries = nil
	for i, node := range b.deployment.Primaries {
		if err := node.Bind(user, b.declaration); err != nil && i > 0 {
			return fmt.Errorf("%w\n%d of %d primaries have the change. Run this again to finish", err, i, len(b.deployment.Primaries))
		} else if err != nil {
			return err
		}
		b.report.Primaries = append(b.report.Primaries, node.Address)
	}
	return nil
}

func (b *binder) warnIfShutOut() {
	// A user who may not ask for the status gets no warning.
	status, err := b.deployment.Primaries[0].Status()
	if err != nil {
		return
	}
	if versions, err := status.Catalog(); err == nil {
		if refusal := versions.Accept(b.declaration); refusal != nil {
			b.report.Warnings.add("this user cannot log in for now: " + refusal.Error())
		}
	}
}
