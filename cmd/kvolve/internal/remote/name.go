package remote

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"
)

// nameByHello drops the CLIENT SETNAME with which go-redis repeats the name that
// its HELLO has set. Only the repeat needs an ACL right.
type nameByHello struct{}

func (nameByHello) DialHook(next redis.DialHook) redis.DialHook          { return next }
func (nameByHello) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }

func (nameByHello) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		if commands = slices.DeleteFunc(slices.Clone(commands), setsName); len(commands) == 0 {
			return nil
		}
		return next(ctx, commands)
	}
}

func setsName(command redis.Cmder) bool {
	return command.Name() == "client" && command.Args()[1] == "setname"
}
